"""`bifurcations`, and how its findings become a result."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._define import checks
from ..._define.models import Model
from ..._define.policies.base import NAMES
from ..._define.warning import warn
from ..._solve.sweep.progress import progress_bar
from .atlas import Atlas, Mark, Stretch
from .continuation import between
from .family import Build, Family
from .loop import Loop
from .result import Bifurcation, Branch, Diagram
from .survey import Survey
from .tracer import DIES_OUT, LINE, LOST, TURNS_BACK, UNNAMED

_ORDERED_BY = 4  # decimals of a branch's scaled ends; the next ones may be the solver's error


def bifurcations(
    build: Build, span: ArrayLike, box: ArrayLike | None = None, *, progress: bool | None = None
) -> Diagram:
    """Follow the equilibria and cycles as one parameter moves, and name each change.

    Branches are followed by pseudo-arclength continuation, through folds, and whether or not they
    are stable. Simulations across the range look for attractors that are on no branch. If the
    diagram is known to be incomplete, it says where, and there is a warning.

    Args:
        build: A function of the parameter that returns (model, policy). The policy may be None,
            `Constant`, `OnOff`, `Ramp` or `Hysteresis`, with no delay. Nothing may depend on time.
            A `Model` needs its `names`, unless `box` tells how many species there are.
        span: The range of the parameter, (low, high). `build` is called only within it.
        box: A pair (low, high) for each species. Equilibria are followed within it, and simulations
            start there. By default it is as wide as that of `equilibria`.
        progress: Whether to show a progress bar. By default one appears after two seconds, in a
            terminal or a notebook.
    """
    if not callable(build) or isinstance(build, Model):
        raise TypeError(f"build must be a function that returns (model, policy), got {build!r}")
    ends = checks.numbers("span", span)
    if ends.shape != (2,):
        raise ValueError(
            f"span must be two numbers, (low, high), but it has shape {ends.shape}. "
            "The values between them are chosen for you"
        )
    if not ends[1] - ends[0] > 1e-6 * np.abs(ends).max():
        raise ValueError(f"span must be (low, high), with low clearly below high; got {span!r}")
    wanted = None if progress is None else checks.flag("progress", progress)
    family = Family(build, float(ends[0]), float(ends[1]), box)
    for q in (0, family.axis.length):
        family.pair(q)
    atlas = Atlas(family)
    with np.errstate(all="ignore"):
        with progress_bar(100, wanted, "bifurcations", "%") as show:
            Survey(atlas, lambda done: show(100 * done)).run()
            show(100)
        marks = sorted(atlas.marks, key=lambda mark: mark.node.q)
        marks = [
            mark for mark in marks if not family.axis.at_an_end(mark.node.q) or _listed(mark, atlas)
        ]
        points = [_point(mark) for mark in marks if not _explained(mark, atlas)]
        branches = [branch for each in atlas.stretches if (branch := _branch(each))]
    branches.sort(key=lambda branch: _rank(branch, family))
    notes = [_sentence(text, values) for (text, _), values in atlas.notes.items()]
    doubts = [note for note, (_, doubt) in zip(notes, atlas.notes, strict=True) if doubt]
    doubts += [_sentence(x.kind, [x.value]) for x in points if x.kind in (LOST, UNNAMED)]
    if doubts:
        warn(f"the diagram is incomplete: print it to see where. {doubts[0]}")
    names = family.model._labels(len(family.scale))
    return Diagram(
        points, branches, notes, not doubts, (family.axis.low, family.axis.high), names, atlas
    )


def _listed(mark: Mark, atlas: Atlas) -> bool:
    """Return whether to list a point at an end of the range, where the system may be singular."""
    family = atlas.family
    q = family.axis.nearest_end(mark.node.q)
    empty = family.model.positive and (mark.z < 1e-6 * family.scales.least).any()
    if (
        (empty and not family.value(q))
        or mark.kind == LOST
        or mark.detail in (TURNS_BACK, DIES_OUT)
    ):
        return False
    if mark.kind == UNNAMED or (mark.detail == LINE and not family.value(q)):
        atlas.note("a branch is degenerate at this end of the range", q, doubt=False)
        return False
    near = [other.kind for other in atlas.near(q, mark.z, 1e-6, 1e-2)]
    return not (mark.kind.startswith("fold") and "pitchfork" in near)  # its prongs turn there


def _explained(mark: Mark, atlas: Atlas) -> bool:
    """Return whether this is only the end of a branch, at a point that another branch names."""
    if mark.detail not in (TURNS_BACK, DIES_OUT):
        return False
    kinds: tuple[str, ...] = ("pitchfork", "transcritical", "boundary equilibrium")
    distance = 1e-2
    if isinstance(mark.node, Loop):
        kinds, distance = (
            ("period doubling", "transcritical of cycles", "pitchfork of cycles"),
            3e-2,
        )
    near = atlas.near(mark.node.q, mark.node.outline()[0], 1e-4, distance)
    return any(other.kind in kinds for other in near)


def _point(mark: Mark) -> Bifurcation:
    found = mark.node.result()
    rest, cycle = (mark.saddle, found) if isinstance(mark.node, Loop) else (found, None)
    detail = ", ".join(filter(None, [mark.detail, "a cycle stalls here" * mark.ends_cycle]))
    family = mark.node.family
    rounding = 1e-8 * (family.scales.least if family.model.positive else family.scale)
    z = np.where(np.abs(mark.z) < rounding, 0.0, mark.z)
    return Bifurcation(family.value(mark.node.q), mark.kind, z, detail, rest, cycle)


def _branch(stretch: Stretch) -> Branch | None:
    steps = sorted(stretch.steps, key=lambda step: step[0].q + step[1].q)
    nodes: list[Any] = list({x.q: x for step in steps for x in step}.values()) + stretch.tips
    if len(nodes) < 2:
        return None
    for a, b in [] if isinstance(nodes[0], Loop) else steps[:2] + steps[2:][-2:]:
        inner = (between(a, b, share) for share in (0.25, 0.5, 0.75))  # or a fold looks angular
        nodes += [x for x in inner if x and min(a.q, b.q) < x.q < max(a.q, b.q)]
    nodes.sort(key=lambda node: node.q)
    a, b = steps[len(steps) // 2]
    middle = between(a, b, 0.5) or a
    if isinstance(middle, Loop):
        kind, stable, modes = "cycle", middle.attracts(), middle.modes
        undecided = bool(middle.signs.max(initial=-1) == 0)
    else:
        point = middle.result()
        kind, stable, modes, undecided = point.kind, point.stable, [middle.mode], point.undecided
    values = np.array([node.family.value(node.q) for node in nodes])
    least, greatest, harvest, period = map(
        np.array, zip(*(node.sample() for node in nodes), strict=True)
    )
    names = tuple(NAMES[mode] for mode in modes)
    return Branch(kind, stable, names, values, least, greatest, harvest, period, undecided)


def _rank(branch: Branch, family: Family) -> tuple[Any, ...]:
    """Return a key to order the branches by, since rounding decides which is found first."""
    start = (branch.values[0] - family.axis.low) / (family.axis.high - family.axis.low)
    states = np.r_[branch.greatest[0] / family.scale, branch.greatest[-1] / family.scale]
    place = np.r_[start, np.arcsinh(states)].round(_ORDERED_BY)
    return branch.kind, branch.modes, branch.stable, *place.tolist()


def _sentence(text: str, values: list[float]) -> str:
    values = sorted(set(values))
    where = ", ".join(f"{value:.4g}" for value in values)
    if len(values) > 4:
        where = f"{len(values)} values from {values[0]:.4g} to {values[-1]:.4g}"
    return f"At {where}: {text}."
