"""Follow a branch both ways from a node, name what happens on it, and follow what branches off."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._define.checks import Array
from ..._define.policies.base import SLIDE, UNDECIDED
from ..._numerics import Mask
from ..._solve.system import System
from ..equilibria import Equilibrium, equilibrium_near
from . import seeds
from .atlas import Atlas, Stretch
from .axis import Axis
from .continuation import N, Node, advance, correct, follow, locate
from .family import HUGE, TRACE
from .loop import Loop
from .rest import BOUNDARY, PULL, RUNS_AWAY, VANISHES, Rest

LOST, UNNAMED = "lost branch", "unnamed change"
# A branch that ends so has met another, on which the point should get its name.
DIES_OUT, TURNS_BACK = "a species dies out", "the branch turns back"
NO_PULL = "a point of rest on the threshold, where the harvest does not move tau, is not followed"
_BORN = "the cycles born here could not be followed"
LINE = "with a line of equilibria"
_STUCK = "it could not be followed further: the model may have a corner or a jump"
_MAX_STEPS = 12_000  # in the whole diagram, for each unit of q in its range
_LEAVING = 1e-4  # how close to a transcritical point, in q and in the stocks, is as good as at it
_ASYMPTOTE = 1e-3  # if q moves less than this while a stock changes e-fold, it has nearly a limit
_UPRIGHT = 1e-5  # at this slope in q, as in a canard explosion, no turn of a branch can be seen
_CLEAR_OF_A_FOLD = (
    1e-2  # at a smaller slope in q, the turn of a fold just passed may be yet to show
)
_STALLED = 1e-7  # a cycle that drifts faster may yet pass a fold, and end in a homoclinic loop
_ASIDE = 1e-3  # a step that takes a node clear of a bifurcation
_MAX_CHANGES = 40  # of a cycle's modes, along one branch


def _place(node: Any) -> Array:
    return node.z if isinstance(node, Rest) else node.place(0, 0.0)


def _heading(node: Node) -> float:
    """Return the sign of the move in q along a branch, or 0 if that is too slight to tell."""
    return np.sign(node.tangent[-1]) * (abs(node.tangent[-1]) > _UPRIGHT)


def _clear_of_points(node: N) -> N:
    """Return a node, or a neighbour if it is at a bifurcation, which it would leave unseen."""
    for length in () if node.signs.all() else (_ASIDE, -_ASIDE):
        other = advance(node, length)
        clearer = other and np.count_nonzero(other.signs) > np.count_nonzero(node.signs)
        if other and clearer and (other.limits > 0).all():
            return other
    return node


def _crossing_name(node: Node, others: Sequence[Node]) -> str:
    """Return the name of a branch point, given a node on each half of the branch that crosses."""
    one_side = len(others) == 2 and (others[0].q - node.q) * (others[1].q - node.q) > 0
    return "pitchfork" if one_side else "transcritical"


class Tracer:
    """Fills an atlas. `tick` is called at each step."""

    def __init__(self, atlas: Atlas, tick: Callable[[], None]) -> None:
        self.atlas, self.family, self.tick, self.steps = atlas, atlas.family, tick, 0
        self.waiting: list[Any] = []
        # Cycles just beyond a branch point, with that point. The way back leads only to it.
        self.outward: dict[Loop, Loop | None] = {}

    @property
    def axis(self) -> Axis:
        return self.family.axis

    @property
    def most_steps(self) -> float:
        return _MAX_STEPS * self.axis.length

    def trace(self, *nodes: Any) -> None:
        """Add the branches through some nodes, and all that they lead to.

        Equilibria come before cycles, and fewer species before more, so that a branch which ends on
        another finds the point already named.
        """
        self.waiting += nodes
        while self.waiting:
            self.waiting.sort(key=lambda node: (isinstance(node, Loop), node.chart.present.sum()))
            node = self.waiting.pop(0)
            if node not in self.outward:
                node = _clear_of_points(node)
            if self.steps >= self.most_steps:
                self.atlas.note("the limit on work left a branch unfollowed", node.q)
            elif isinstance(node, Rest) and not node.signs[PULL]:
                self.atlas.note(NO_PULL, node.q)
            elif isinstance(node, Rest) and node.on_a_line():
                continue
            elif isinstance(node, Rest) and node.limits[[VANISHES, RUNS_AWAY]].min() < -1e-8:
                if node.margin > 0 and not self.axis.at_an_end(node.q):
                    self.atlas.note("an equilibrium is too large or too small to follow", node.q)
            elif (node.limits > -1e-8).all() and not self.atlas.holding(node):
                stretch = self.atlas.begin()
                if origin := self.outward.get(node):
                    stretch.tips.append(origin)
                if not self.walk(node, stretch, stretch) and node not in self.outward:
                    self.walk(node.turned(), stretch, stretch)

    def nodes(self, q: float, points: list[Equilibrium]) -> list[Rest]:
        """Return a node at each of some equilibria."""
        found = []
        for point in points:
            guess = Rest.at(self.family, q, point)
            if node := correct(guess, guess.axis(-1)):
                found.append(node)
            elif point.kind != "virtual":
                self.atlas.note("a degenerate equilibrium could not be followed", q)
        return found

    def rests(self, q: float) -> list[Rest]:
        """Return the equilibria on the branches at q, but for the virtual ones."""
        return [x for _, x in self.atlas.at(q, lambda a, _: isinstance(a, Rest)) if x.margin >= 0]

    def walk(self, node: Any, stretch: Stretch, home: Stretch, changes: int = 0) -> bool:
        """Follow a branch one way. Return whether it has come round to `home` again."""
        known, a, b = np.sign(node.signs), node, node
        slopes = np.full(len(known), node.tangent[-1])  # in q, where each sign was last known
        heading = _heading(node)  # the way that q was last clearly moving
        for a, b in follow(node):
            self.steps += 1
            self.tick()
            b, limit = self.within_limits(a, b)
            flipped = np.flatnonzero(known * b.signs < 0).tolist()
            turned = slopes * b.tangent[-1] < 0
            known = np.where(b.signs == 0, known, np.sign(b.signs))
            slopes = np.where(b.signs == 0, slopes, b.tangent[-1])
            came, heading = heading, _heading(b) or heading
            if flipped or limit is not None:
                heading = _heading(b) * (abs(b.tangent[-1]) > _CLEAR_OF_A_FOLD)
            elif np.count_nonzero(b.signs) < np.count_nonzero(known):
                heading = came  # until the signs are clear again, a turn may be a fold
            elif came * heading < 0:
                # It turns back though nothing changes, as a pitchfork's prongs do at the handle.
                b = locate(a, b, lambda node: node.tangent[-1])
                stretch.steps.append((a, b))
                virtual = isinstance(b, Rest) and b.margin < 0
                if not self.corner(b, b.x - a.x) and not virtual:
                    self.atlas.mark(UNNAMED, b, _place(b), TURNS_BACK)
                return False
            stretch = self.cut(a, b, flipped, turned, stretch)
            if limit is not None and isinstance(b, Rest):
                self.rest_ends(a, b, limit)
            elif limit is not None and (step := self.modes_change(b, limit, changes)):
                (stretch := self.atlas.begin()).steps.append(step)
                return self.walk(step[1], stretch, home, changes + 1)
            if limit is not None:
                return False
            if self.axis.at_an_end(b.q, within=1e-11):
                break
            if isinstance(b, Loop) and self.cycle_ends(a, b, stretch):
                return False
            if isinstance(b, Rest) and self.species_leaves(a, b, stretch):
                return False
            if other := self.atlas.holding(b):
                # Two that end at one point, as the prongs of a pitchfork do, are not one stretch.
                if other is not stretch and not other.covers(stretch):
                    stretch.steps, other.steps = stretch.steps + other.steps, []
                    stretch.tips += other.tips
                return other is home
            if self.steps >= self.most_steps:
                break
        if self.axis.at_an_end(b.q):
            self.range_ends(a, b)
        elif not self.corner(b, b.tangent):
            self.atlas.mark(LOST, b, _place(b), _STUCK)
        return False

    def range_ends(self, a: Any, b: Any) -> None:
        """Name what reaches zero at an end of the range, where it cannot be seen to change sign."""
        old, new, along = np.r_[a.signs, a.limits], np.r_[b.signs, b.limits], b.x - a.x
        for i in np.flatnonzero(np.abs(new) < np.abs(old)).tolist():
            move = along * new[i] / (old[i] - new[i])
            if np.abs(move).max() > 1e-3 or abs(b.q + move[-1] - self.axis.nearest_end(b.q)) > 1e-7:
                continue
            node = b.moved(np.r_[(b.x + move)[:-1], self.axis.nearest_end(b.q)])
            if (limit := i - len(b.signs)) < 0:
                self.name(node, i, a, b, turns=abs(b.tangent[-1]) < 3e-3)
            elif isinstance(b, Loop):
                change = b.change(limit)
                self.atlas.mark(change.kind, b, b.place(change.i, change.s))
            elif limit == BOUNDARY:
                self.boundary(node, a)
            return

    def within_limits(self, a: Any, b: Any) -> tuple[Any, int | None]:
        """Return a step's end, cut back to the first limit that it breaks, and which that is."""
        limit = None
        for i in 2 * list(range(len(b.limits))):
            if b.limits[i] < (-1e-10 if limit is None else -1e-8) and i != limit:
                b, limit = locate(a, b, lambda node, i=i: node.limits[i]), i  # type: ignore[misc]
        return b, limit

    def cut(self, a: Any, b: Any, flipped: list[int], turned: Mask, stretch: Stretch) -> Stretch:
        """Record a step, cut wherever a sign changes. Return the stretch that goes on from it.

        `turned` says, for each sign, whether the branch has turned back since that was last known.
        """
        found = [(locate(a, b, lambda node, i=i: node.signs[i]), i) for i in flipped]  # type: ignore[misc]
        found.sort(key=lambda each: (round(np.abs(each[0].x - a.x).max(), 7), each[1]))
        cuts = [(a, -1)]
        for node, i in found:  # a complex pair is two signs, and one point
            if len(cuts) == 1 or np.abs(node.x - cuts[-1][0].x).max() > 1e-7:
                cuts.append((node, i))
        for (before, _), (node, i), (after, _) in zip(
            cuts, cuts[1:], [*cuts[2:], (b, -1)], strict=False
        ):
            stretch.steps.append((before, node))
            stretch, turns = self.atlas.begin(), bool(turned[i])
            if len(cuts) > 2:  # the turn belongs to only one of the points in this step
                turns = (node.q - before.q) * (after.q - node.q) < 0
            if abs(node.signs[i]) <= 1e-3 * (abs(a.signs[i]) + abs(b.signs[i])):
                self.name(node, i, a, b, turns=turns)
            elif not (i > PULL and self.corner(node, b.x - a.x)):
                detail = "its stability jumps: the model may have a corner"
                self.atlas.mark(UNNAMED, node, _place(node), detail)
        stretch.steps.append((cuts[-1][0], b))
        return stretch

    def name(self, node: Any, i: int, a: Any, b: Any, *, turns: bool) -> None:
        """Record the point at which sign i is zero, in the step from a to b."""
        if isinstance(node, Loop):
            self.atlas.mark(self.cycle_point(node, i, b.x - a.x, turns), node, _place(node))
        elif i == BOUNDARY:
            self.boundary(node, max(a, b, key=lambda x: abs(x.margin)))
        elif i == PULL:
            self.double_tangency(node)
        elif node.margin > -1e-9:  # what befalls a virtual equilibrium changes no orbit
            self.rest_point(node, b.x - a.x, turns)
        elif not (turns or node.critical()[0].imag):
            self.waiting += node.crossing(b.x - a.x)

    # Equilibria

    def fold(self, node: Rest, detail: str = "") -> None:
        kind = "fold" + " of sliding equilibria" * (node.mode == SLIDE)
        self.atlas.mark(kind, node, node.z, detail)

    def corner(self, node: Any, along: Array) -> bool:
        """Return whether a branch folds at a corner of the model, and record that."""
        found = node.corner(along) if isinstance(node, Rest) else []
        if found and found[0].margin > 0:
            self.fold(found[0], "at a corner")
        self.waiting += found[1:]
        return bool(found)

    def rest_point(self, node: Rest, along: Array, turns: bool) -> None:
        if not node.linear[2]:
            self.atlas.mark(UNNAMED, node, node.z, "the field is not smooth here")
        elif node.critical()[0].imag:
            self.cycle_born("Hopf", node, seeds.from_hopf(node))
        elif turns:
            self.fold(node)
        else:
            self.waiting += (others := node.crossing(along))
            if others and others[0].on_a_line():
                self.atlas.mark("transcritical", node, node.z, LINE)
            elif others or (self.axis.at_an_end(node.q) and node.invaders().any()):
                self.atlas.mark(_crossing_name(node, others), node, node.z)
            else:
                self.atlas.mark(UNNAMED, node, node.z, "an eigenvalue passes through zero")

    def boundary(self, node: Rest, beside: Rest) -> None:
        mark = self.atlas.mark("boundary equilibrium", node, node.z)
        mark.sides[node.mode] = np.sign((beside.q - node.q) * beside.margin)
        mark.node = node if mark.node.mode == SLIDE else mark.node
        self.waiting += (others := node.neighbours())
        if any(other.on_a_line() for other in others):
            mark.detail = LINE
        elif len(mark.sides) == 2:
            mark.detail = "nonsmooth fold" if sum(mark.sides.values()) else "persistence"

    def double_tangency(self, node: Rest) -> None:
        if node.is_focus_of_switching():
            self.cycle_born("pseudo-Hopf", node, seeds.from_pseudo_hopf(node))
        else:
            self.atlas.mark("double tangency", node, node.z)

    def cycle_born(self, kind: str, node: Rest, cycle: Loop | None) -> None:
        mark = self.atlas.mark(kind, node, node.z)
        if not cycle:
            self.atlas.mark(LOST, node, node.z, _BORN)
        elif not (growth := cycle.signs[np.abs(cycle.signs).argmin()]):
            self.atlas.note(
                "a family of closed orbits is not followed",
                node.q,
                doubt=not self.axis.at_an_end(node.q),
            )
        else:
            mark.detail = "subcritical" if growth > 0 else "supercritical"
            self.waiting.append(cycle)

    def species_leaves(self, a: Rest, b: Rest, stretch: Stretch) -> bool:
        """Return whether a falling stock has led to the point at which it can just invade.

        To follow it further would only lead into the rounding error of its rate.
        """
        falling = (b.z < a.z) & (b.z < _LEAVING * self.family.scale) & (b.z > 0)
        for mark in self.atlas.near(b.q, b.z, _LEAVING, _LEAVING) if falling.any() else ():
            if mark.kind == "transcritical" and not mark.z[falling].any():
                stretch.tips.append(mark.node)
                return True
        return False

    def rest_ends(self, a: Rest, b: Rest, limit: int) -> None:
        levels_off = abs(b.q - a.q) < _ASYMPTOTE * np.abs(b.u - a.u).max(initial=0)
        if limit == BOUNDARY:
            self.boundary(b, a)
        elif limit == VANISHES:
            z = np.where(b.z < 1e3 * TRACE * self.family.scales.least, 0.0, b.z)
            guess = Rest.guess(self.family, b.q, b.mode, z, b.x[-2])
            if (node := correct(guess, guess.axis(-1))) and node.at_rest():
                self.waiting.append(node)  # the transcritical point is named on that branch
                if b.margin > 0 and not levels_off:
                    self.atlas.note("an equilibrium grows too small to follow", b.q)
            elif b.margin > 0:
                self.atlas.mark(UNNAMED, b, z, DIES_OUT)
        elif limit == RUNS_AWAY and b.margin > 0:
            if levels_off:
                self.atlas.note("an equilibrium grows without bound", b.q, doubt=False)
            else:
                self.atlas.note("an equilibrium grows too large to follow", b.q)

    # Cycles

    def cycle_point(self, node: Loop, i: int, along: Array, turns: bool) -> str:
        if (value := node.multipliers[i]).imag:
            return "torus"
        if value.real < 0:
            if doubled := seeds.from_doubling(node):
                self.waiting.append(doubled)
                self.outward[doubled] = None
            else:
                self.atlas.mark(LOST, node, _place(node), _BORN)
            return "period doubling"
        invades = value in node.invasion
        upright = abs(along[-1]) < _UPRIGHT * np.linalg.norm(along * node.weights())
        if not invades and (turns or upright):
            return "fold of cycles"
        others = seeds.from_invasion(node) if invades else seeds.from_crossing(node, along)
        for other in others:
            self.waiting.append(other)
            self.outward[other] = node
        if not others and not self.axis.at_an_end(node.q):
            self.atlas.mark(LOST, node, _place(node), _BORN)
        return _crossing_name(node, others) + " of cycles"

    def modes_change(self, node: Loop, limit: int, changes: int) -> tuple[Loop, Loop] | None:
        """Record a change in a cycle's modes. Return the first step beyond it, if there is one."""
        change = node.change(limit)
        z = node.place(change.i, change.s)
        if abs(change.margin) > 1e-6 or change.kind == UNNAMED:
            self.atlas.mark(UNNAMED, node, z, "the cycle's modes change")
            return None
        mark = self.atlas.mark(change.kind, node, z)
        if not change.remove and change.insert == UNDECIDED:
            mark.detail = "the cycle ends"
            return None
        regular = change.kind != "adding-sliding"  # its new arc has no equation at zero length
        if not (step := node.beyond(change) if regular and changes < _MAX_CHANGES else None):
            self.atlas.mark(LOST, node, z, "it could not be followed further")
        return step

    def cycle_ends(self, a: Loop, b: Loop, stretch: Stretch) -> bool:
        """Return whether a cycle has shrunk to a point, stalled at one, or gone out of reach."""
        z, atlas = b.states.reshape(len(b.states), -1), self.atlas
        if b.amplitude < min(1e-3, 0.9 * a.amplitude):
            for mark in atlas.near(b.q, z, 1e-2, 5e-3):
                if mark.kind in ("Hopf", "pseudo-Hopf", "boundary equilibrium", "double tangency"):
                    stretch.tips.append(mark.node)
                    return True
        slowing = np.log(b.period / a.period)
        if abs(b.q - a.q) < 1e-5 * slowing and self.stalls(b, abs(b.q - a.q) / slowing):
            return True
        sizes = np.abs(z).max(axis=1) / self.family.scales.least
        if (sizes[b.chart.present] < TRACE)[b.chart.stocks].any():
            atlas.mark(UNNAMED, b, _place(b), DIES_OUT)
            if without := seeds.from_run(self.family, b.q, b.result().run, backwards=False):
                self.waiting.append(without)
        elif self.family.scales.excess(z) > HUGE or b.mesh.values.min() < -230:
            atlas.mark(LOST, b, _place(b), "the cycle's swings grow too wide to follow")
        elif b.amplitude < 1e-6:
            atlas.mark(LOST, b, _place(b), "the cycle grows too small to follow")
        else:
            return False
        return True

    def stalls(self, node: Loop, drift: float) -> bool:
        """Return whether a cycle has reached an equilibrium. `drift` is dq / d log(period)."""
        system, scale = System(*self.family.pair(node.q), self.family.scale), self.family.scale
        z, u = node.states[:, :, 4], node.mesh.closed[:, 4].T
        rates = node.velocities[:, 4].T * node.chart.slope(u) / scale[node.chart.present, None]
        speed = np.abs(rates).max(axis=0)
        for mark in self.atlas.near(node.q, z[:, speed.argmin()], 2 * drift + 1e-9, 2e-2):
            stops_it = isinstance(mark.node, Rest) and mark.kind.startswith(("fold", "boundary"))
            if stops_it and drift < _STALLED:
                mark.ends_cycle = True
                return True
        stops: list[Array] = []
        saddles = []
        slowest = (speed <= np.roll(speed, 1)) & (speed <= np.roll(speed, -1))
        for i in np.flatnonzero(slowest) if drift < 3e-9 else ():
            x = equilibrium_near(system, z[:, i], 1e-3 * scale, node.mesh.modes[i])
            # One that is not smooth may not be found. Such a point has a species absent.
            unseen = speed[i] < 1e-4 * speed.max() and (np.abs(z[:, i]) < 1e-3 * scale).any()
            if x or unseen:
                stops.append((x.z if x else z[:, i]) / scale)
            if x and x.type == ("unstable" if x.kind == "sliding" else "saddle"):
                saddles.append(x)
        if saddles:
            kind = "heteroclinic" if np.ptp(stops, axis=0).max() > 3e-3 else "homoclinic"
            kind = "sliding " * (SLIDE in node.modes) + kind
            self.atlas.mark(kind, node, saddles[0].z).saddle = saddles[0]
        return bool(saddles)
