"""Real, virtual and sliding equilibria, and their stability."""

from .entry import balances, equilibria, equilibrium_near
from .result import Equilibrium
from .search import typical_rate

__all__ = ["Equilibrium", "balances", "equilibria", "equilibrium_near", "typical_rate"]
