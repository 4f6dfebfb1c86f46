"""Threshold harvesting policies, z' = f(t, z) - phi * h(t, z), with exact sliding.

Pictures are in `tplib.plot`, which alone needs Matplotlib and loads on first use.
"""

import importlib
from typing import Any

from ._analyse.bifurcations.entry import bifurcations
from ._analyse.bifurcations.result import Bifurcation, Branch, Diagram
from ._analyse.cycles.entry import find_cycle
from ._analyse.cycles.result import Cycle
from ._analyse.cycles.search import NoCycle
from ._analyse.design import holding_effort, tracking_schedule
from ._analyse.equilibria import Equilibrium, equilibria
from ._analyse.sliding import equivalent_control, threshold_rates
from ._define.fluctuating import Fluctuating
from ._define.grid import grid
from ._define.models import (
    Chemostat,
    Logistic,
    LogisticTypeII,
    LogisticTypeIII,
    LotkaVolterra,
    Model,
    RosenzweigMacArthur,
    TypeIV,
)
from ._define.policies import Constant, Hysteresis, OnOff, Pulse, Ramp, Sampled, Schedule, Season
from ._define.thresholds import Threshold
from ._solve.events import Event
from ._solve.single.entry import simulate
from ._solve.single.run import Run, SimulationError
from ._solve.sweep.entry import sweep
from ._solve.sweep.result import Sweep

__all__ = [
    "Bifurcation",
    "Branch",
    "Chemostat",
    "Constant",
    "Cycle",
    "Diagram",
    "Equilibrium",
    "Event",
    "Fluctuating",
    "Hysteresis",
    "Logistic",
    "LogisticTypeII",
    "LogisticTypeIII",
    "LotkaVolterra",
    "Model",
    "NoCycle",
    "OnOff",
    "Pulse",
    "Ramp",
    "RosenzweigMacArthur",
    "Run",
    "Sampled",
    "Schedule",
    "Season",
    "SimulationError",
    "Sweep",
    "Threshold",
    "TypeIV",
    "bifurcations",
    "equilibria",
    "equivalent_control",
    "find_cycle",
    "grid",
    "holding_effort",
    "simulate",
    "sweep",
    "threshold_rates",
    "tracking_schedule",
]


def __getattr__(name: str) -> Any:
    if name == "plot":
        return importlib.import_module(".plot", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


# Results plot themselves, yet no layer imports one above it: the package joins the two here.
Run._draw = lambda run, **options: __getattr__("plot").series(run, **options)
Diagram._draw = lambda diagram, **options: __getattr__("plot").branches(diagram, **options)
