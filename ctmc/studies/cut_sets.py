"""Minimal cut sets: the least sets of failures that bring the system down."""

import math
from collections.abc import Callable
from functools import cache
from itertools import islice, pairwise
from numbers import Integral

import numpy as np

from ctmc.components.structure import Gate, Leaf, thresholds
from ctmc.components.trees.cut_sets import CutSet, CutSets
from ctmc.declaration.compiled import Compiled
from ctmc.declaration.stand_ins import with_stand_ins
from ctmc.errors import LimitError, MeasureError, ModelError, listed, located, quoted
from ctmc.expressions import ZERO, Expr
from ctmc.measures.process import Times
from ctmc.model.model import Model, compiled
from ctmc.model.table import Table
from ctmc.progress import task
from ctmc.routes import independent_parts
from ctmc.routes.parts.process import IndependentProcess
from ctmc.routes.parts.snapshots import Snapshot
from ctmc.routes.parts.structure_probability import Structure
from ctmc.routes.request import kept

MAX_LISTED = 1_000_000
# Where a set's probability is no product, so many more are weighed than are listed.
_CANDIDATES_AT_A_TIME, _CANDIDATES_OVER_TIME = 20_000, 200
_LEAST_CHANCE = 1e-300


def count_cut_sets(model: Model, *, max_order: int | None = None) -> int:
    """How many minimal cut sets there are, of up to `max_order` failures. None is listed.

    >>> import ctmc
    >>> count_cut_sets(ctmc.example("cooling_tree"), max_order=2)
    4
    """
    inside = compiled(model)
    with located(inside.declared.source):
        found = _cut_sets_of(valued := with_stand_ins(inside), max_order).count()
        valued.caution()
    return found


def cut_sets(
    model: Model, time: float | str | None = None, *, max_order: int | None = None, limit: int = 100
) -> Table:
    """The first `limit` minimal cut sets of up to `max_order` failures, the likeliest first.

    `probability` is that all of a set has failed, at `time` or in the long run.
    """
    inside = compiled(model)
    with located(inside.declared.source):
        if np.ndim(np.asarray(time)):
            raise ModelError("cut_sets takes one time. Call it for each.")
        if (_checked("limit", limit) or math.inf) > MAX_LISTED:
            raise LimitError(f"a list is limited to {MAX_LISTED:,} cut sets. Count them instead.")
        family = _cut_sets_of(valued := with_stand_ins(inside), max_order)
        sets, chances = _likeliest(inside, family, inside.times(time), limit)
        valued.caution()
    return Table(
        {
            "cut_set": np.array([*map(_text, sets)], dtype=object),
            "order": np.array([sum(each.values()) for each in sets], dtype=int),
            "probability": chances,
        }
    )


def _checked(what: str, value: int | None) -> int | None:
    if value is not None and not (isinstance(value, Integral) and value >= 1):
        raise ModelError(f"{what} is {quoted(value)}. Give a whole number, 1 or more.")
    return value


def _cut_sets_of(inside: Compiled, max_order: int | None) -> CutSets:
    order = _checked("max_order", max_order)
    system, declared = inside.parts("a list of cut sets"), inside.declared
    if declared.says_when_down or any(down is not None for _, down in declared.phases):
        raise MeasureError(
            "cut sets need a structure or gates to say when it is down, and no `down`."
        )
    if declared.phases and any(map(system.changes_by_phase, _amounts(inside))):
        raise MeasureError("the phases change the structure, so each has cut sets of its own.")
    if any(system.gate.names == {cluster.outputs[0]} for cluster in system.clusters):
        raise MeasureError(
            "the whole tree depends on the order of its failures, which a cut set does not have. "
            "See the sensitivities, or the likeliest sequences in the report."
        )
    if system.clusters:
        inside.trees.warn_of_whole_parts("cut sets")
    return kept(inside, ("cut sets", order), lambda: CutSets(system.gate, order))


def _amounts(inside: Compiled) -> list[Expr]:
    declared = inside.declared
    return [
        *thresholds(declared.structure or ZERO),
        *(c.active for c in declared.components.values()),
    ]


def _likeliest(
    inside: Compiled, family: CutSets, times: Times, limit: int
) -> tuple[list[CutSet], np.ndarray]:
    try:
        if unset := inside.declared.unset:
            raise MeasureError(f"no value is given for {listed(sorted(unset))}.")
        process = independent_parts.process(inside)
        shots = process.snapshots(times)
        chance = _from_snapshots(shots) if shots else _from_process(process, times)
        alone = np.array([chance({leaf: copies}) for leaf, copies in family.steps])
    except (LimitError, MeasureError) as error:
        inside.warn(f"the cut sets are listed by order, with no probability, since {error}")
        sets = list(islice(family.best(-family.orders), limit))
        return sets, np.full(len(sets), np.nan)
    if times is None and any(
        chance == 1 and inside.parts("cut sets").components[leaf.name].probability is None
        for (leaf, _), chance in zip(family.steps, alone, strict=True)
    ):
        inside.warn("in the long run, all that is never repaired has failed. Give a time.")
    weights = np.log(np.maximum(alone, _LEAST_CHANCE))
    is_next = [a[0] == b[0] for a, b in pairwise(family.steps)]
    weights[1:] -= np.where(is_next, weights[:-1], 0)
    is_product = shots and all(len(shot.names) == 1 for shot in shots)
    more = 0 if is_product else _CANDIDATES_AT_A_TIME if shots else _CANDIDATES_OVER_TIME
    candidates = list(islice(family.best(weights), limit + more))
    if more and family.count() > len(candidates):
        inside.warn(
            f"the failures in a cut set are not independent, and only the {len(candidates):,} sets "
            "that would be likeliest if they were have been weighed. Give a lower order, for all."
        )
    chances = np.empty(len(candidates))
    with task("Weighing cut sets", len(candidates)) as report:
        for place, each in enumerate(candidates):
            chances[place] = chance(each)
            report(place)
    places = np.argsort(-chances, kind="stable")[:limit]
    if (
        any(
            not chances[k] and all(chance({leaf: n}) for leaf, n in candidates[k].items())
            for k in places
        )
        and is_product
    ):
        inside.warn(
            "some cut sets are too unlikely for a double, and their probability is given as 0."
        )
    return [candidates[place] for place in places], chances[places]


def _from_snapshots(shots: list[Snapshot]) -> Callable[[CutSet], float]:
    homes = {
        name: (k, column) for k, shot in enumerate(shots) for column, name in enumerate(shot.names)
    }

    @cache
    def together(place: int, steps: tuple[tuple[Leaf, int], ...]) -> float:
        counts = shots[place].counts
        are_out = [counts[:, homes[leaf.name][1]] <= leaf.copies - failed for leaf, failed in steps]
        return float(shots[place].chances[np.all(are_out, axis=0), 0].sum())

    def chance(cut_set: CutSet) -> float:
        groups: dict[int, tuple[tuple[Leaf, int], ...]] = {}
        for step in cut_set.items():
            place = homes[step[0].name][0]
            groups[place] = (*groups.get(place, ()), step)
        return math.prod(together(*group) for group in groups.items())

    return chance


def _from_process(process: IndependentProcess, times: Times) -> Callable[[CutSet], float]:
    def chance(cut_set: CutSet) -> float:
        enough = (Gate(leaf.copies - failed + 1, (leaf,)) for leaf, failed in cut_set.items())
        gate = Gate(1, tuple(enough))
        modules = [module for module in process.modules if not gate.names.isdisjoint(module.names)]
        own = IndependentProcess(modules, Structure(gate), process.copies)
        return own.occupancy(False, times).value.item() if modules else 1.0

    return chance


def _text(cut_set: CutSet) -> str:
    names = (
        f"{failed} of {leaf.name}" if leaf.copies > 1 else leaf.name
        for leaf, failed in cut_set.items()
    )
    return ", ".join(sorted(names)) or "(no failure)"
