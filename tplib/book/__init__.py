"""What a chapter needs: figures, sliders, checked formulas and a table of claims.

These work in any notebook where the ``notebook`` or ``book`` extra is installed. During a build of
the book they also leave files under ``_build``.
"""

from ._checks import allow_changes, changes, check, derive, same
from ._claims import Claims
from ._explorer import explorer
from ._figures import figure
from ._sliders import Slider, sliders
from ._text import say, table

__all__ = [
    "Claims",
    "Slider",
    "allow_changes",
    "changes",
    "check",
    "derive",
    "explorer",
    "figure",
    "same",
    "say",
    "sliders",
    "table",
]
