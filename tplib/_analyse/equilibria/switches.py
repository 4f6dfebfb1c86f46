"""Look for a switch that is hidden in a user's function, where the search cannot see a rest.

An orbit can be caught on such a switch only if the jump in the field has a part across it. Then
some species' own rate jumps as that species alone varies, so we look along lines in each direction.
"""

from functools import partial

import numpy as np

from ..._numerics import EPS, Array
from ..._numerics.jumps import jumps
from ..._numerics.rounding import rounding_error
from ..._solve.system import RATES
from .equations import Equations
from .search import along_axis

_OTHERS = (0.37, 1.9)  # where the lines hold the other species, in units of their typical sizes
_ANY_UNIT = 1e12  # with no equilibrium to go by, the typical sizes may be this far too small
_ABOVE_ROUNDING = 1e3  # rounding makes a staircase of 1 - exp(-x), whose steps are no switches


def hidden_switch(equations: Equations, limits: Array | None, scale: Array) -> Array | None:
    """Return a state within the mode at which its field jumps, if that can hold an orbit."""
    system, n = equations.system, equations.n
    if equations.sliding or not RATES & system.own.keys():
        return None
    for share in _OTHERS[: 1 if n == 1 else None]:
        base = share * scale if limits is None else limits @ [1 - share / 3, share / 3]
        for i in range(n):
            own_rate = partial(_own_rate, equations, base, i)
            for ends in jumps(own_rate, along_axis(equations, limits, i)).T:
                z = _line(base, i, ends)
                below, above = own_rate(ends)
                if n == 1 and below * above > 0:  # one species then simply passes through
                    continue
                # Terms that cancel in a rare stock's rate leave an error in proportion to it.
                cancelled = EPS * np.abs(own_rate(base[[i]])[0] / base[i] * ends[0])
                noise = rounding_error(equations, z[:, 0], scale, _ANY_UNIT)[i]
                is_real = abs(above - below) > _ABOVE_ROUNDING * np.fmax(noise, cancelled)
                guards = system.guards(equations.mode, equations.t, z)
                if is_real and np.all(np.greater(guards, 0)):
                    return z[:, 0]
    return None


def _line(base: Array, i: int, x: Array) -> Array:
    z = np.repeat(base[:, None], len(x), axis=1)
    z[i] = x
    return z


def _own_rate(equations: Equations, base: Array, i: int, x: Array) -> Array:
    return equations(_line(base, i, x))[i]
