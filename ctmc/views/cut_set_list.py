"""A tree's likeliest cut sets in words, for the report and the page."""

from typing import NamedTuple

from ctmc.components.trees.cut_sets import LOW_ORDER
from ctmc.errors import LimitError
from ctmc.measures.estimate import Estimate
from ctmc.model.model import Model, compiled
from ctmc.solvers import TOLERANCE
from ctmc.studies.cut_sets import count_cut_sets, cut_sets
from ctmc.views.number_text import brief_text


class CutSetList(NamedTuple):
    rows: list[list[str]]  # the set, its order, and its probability
    note: str


def cut_set_list(model: Model, time: float | None, most: int) -> CutSetList:
    try:
        order, total = None, count_cut_sets(model)
    except LimitError:
        order, total = LOW_ORDER, count_cut_sets(model, max_order=LOW_ORDER)
    table = cut_sets(model, time, max_order=order, limit=most)
    rows = [[r["cut_set"], str(r["order"]), _chance(r["probability"])] for r in table.rows()]
    note = f"These are the likeliest {len(rows)} of {total:,}." if total > len(rows) else ""
    if order:
        note += f" The tree is so large that only sets of up to {order} failures were sought."
    elif not total:
        note = "No set of failures causes the top event."
    if total and not compiled(model).declared.is_timeless:
        when = "in the long run" if time is None else f"at t = {time:.6g} {model.time_unit}".strip()
        note += f" Each probability is that all of the set is out, {when}."
    return CutSetList(rows, note.strip())


def _chance(value: float | None) -> str:
    return "" if value is None else brief_text(Estimate.of(value, TOLERANCE))
