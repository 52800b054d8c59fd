"""Which sequences, states and transitions account for the downtime, or for the first failure."""

import math
import re
from collections import defaultdict
from itertools import groupby
from typing import Any

import numpy as np

from ctmc import solvers
from ctmc.declaration.compiled import Compiled
from ctmc.errors import MeasureError
from ctmc.measures.estimate import Estimate
from ctmc.model.table import Table
from ctmc.routes import whole_chain
from ctmc.routes.chain.constant_rates import HomogeneousProcess
from ctmc.routes.request import kept
from ctmc.studies.ways.search import Step, Way, Ways
from ctmc.views.diagrams.wording import Wording
from ctmc.views.number_text import brief_text, with_powers
from ctmc.views.report.parts import Part, Rows, table_of

_MOST_ROWS = 8
_MOST_REPEATS = 3
_AT_EACH_END = 8  # of a sequence that is too long to show
_MOST_COMPONENTS = 20
_IMPORTANCE = {
    "birnbaum": "Birnbaum",
    "criticality": "Criticality",
    "downtime_share": "Downtime share",
    "fussell_vesely": "Fussell-Vesely",
    "risk_achievement_worth": "Risk achievement",
    "risk_reduction_worth": "Risk reduction",
}
_EVENTS = {
    "fail": "{} fails",
    "common_cause": "a common cause fails {}",
    "repair": "{} is repaired",
    "progress": "work on {} moves on a phase",
    "age": "{} ages",
    "test": "a test finds {}",
    "full_test": "a full test finds {}",
    "start": "work on {} starts",
    "switch": "{} is switched in by hand",
    "delivery": "a part for {} arrives",
}


def ways_table(inside: Compiled, found: Ways) -> list[Part]:
    digits = 3 if found.slack < 1e-3 else 2
    rows = [
        [
            _sequence(inside, way),
            _state(inside, way.steps[-1].state) if way.steps and not inside.declared.states else "",
            _percent(way.share, digits),
        ]
        for way in found.ways
    ]
    covered = sum(way.share for way in found.ways)
    whole = "first failures"
    if found.horizon is not None:
        whole += f" by t = {found.horizon:g} {inside.declared.time_unit}".rstrip()
    extent = "all" if covered > 1 - 1e-12 else f"{math.floor(1000 * covered) / 10:g}% of"
    if covered < 1e-3:
        extent = f"{_percent(covered, 2)} of"
    note = f"The list covers {extent} {whole}. " + (
        "Detours that come back to a state already passed are cut out of a sequence."
        if found.with_detours
        else "A sequence is all that has happened since the system was last in its first state."
    )
    if found.slack >= 1e-3:
        note += f" Each is a lower bound, and may be {1.001 + found.slack:.3f} times as large."
    return table_of("", ["Sequence of events", "Ends in", "Share"], rows, note)


def culprits(inside: Compiled, found: Ways) -> list[str]:
    """The components by the share of the ways in which they take part."""
    shares: dict[str, float] = defaultdict(float)
    for way in found.ways:
        for owner in dict.fromkeys(step.event.partition(".")[0] for step in way.steps):
            shares[owner] += way.share
    return sorted(filter(inside.declared.components.__contains__, shares), key=lambda k: -shares[k])


def _sequence(inside: Compiled, way: Way) -> str:
    befores = [way.start, *(step.state for step in way.steps)]
    steps = [_step(inside, step, before) for step, before in zip(way.steps, befores, strict=False)]
    if inside.declared.states:
        steps.insert(0, way.start)
    runs = ((words, len(list(run))) for words, run in groupby(steps))
    shown = [
        f"{words} ({count} times)" if count > _MOST_REPEATS else " → ".join([words] * count)
        for words, count in runs
    ]
    if len(shown) > 2 * _AT_EACH_END + 1:
        shown[_AT_EACH_END:-_AT_EACH_END] = [f"… ({len(way.steps)} events in all)"]
    return " → ".join(shown)


def _step(inside: Compiled, step: Step, before: str) -> str:
    declared = inside.declared
    if declared.states:
        return step.state + f" ({step.event})" * bool(step.event)
    is_unnamed = step.event.rstrip(".") in inside.inner
    words = ("" if is_unnamed else _event(inside, step.event)) or f"to {_state(inside, step.state)}"
    if _count("unswitched", step.state) > _count("unswitched", before):
        words += ", and the takeover fails"
    if _count("missed", step.state) > _count("missed", before):
        words += ", beyond the test's reach"
    return words


def _event(inside: Compiled, name: str) -> str:
    declared = inside.declared
    owner, *modes, action = name.split(".") if "." in name else ("", "")
    is_known = owner in declared.components or owner in declared.all_stocks
    if owner in inside.inner or action not in _EVENTS or not is_known:
        return name
    return _EVENTS[action].format(owner + "".join(f" ({mode})" for mode in modes))


def _state(inside: Compiled, name: str) -> str:
    """A state of components in the diagram's words. Its name leaves out what is 0."""
    if not inside.system:
        return name
    variables = kept(inside, "variables", lambda: inside.rules(queue=1).variable_names)
    values = defaultdict(int, dict.fromkeys(variables, 0))
    values |= {k: int(v) for k, v in re.findall(r"([^\s,=]+)=(-?\d+)", name)}
    return "; ".join(Wording(inside).of(values).lines).replace(",; ", ", ")


def _count(ending: str, state: str) -> int:
    return sum(map(int, re.findall(rf"_{ending}=(\d+)", state)))


def _percent(share: float, digits: int = 3) -> str:
    """All is 100%, and nothing less is."""
    text = f"{100 * share:.{digits}g}"
    if float(text) >= 100:
        return "100%" if share > 1 - 1e-12 else f"over {100 - 10 ** (2 - digits):g}%"
    return with_powers(f"{text}%")


def importance_table(table: Table, time: float | None, unit: str) -> list[Part]:
    def cell(row: dict[str, Any], column: str) -> str:
        value, error = row.get(column), row.get(f"{column}_error", 1e-9)
        if value is None and f"{column}_error" not in row:
            return ""
        if value is None or error is None:
            return "too seldom seen"
        if f"{column}_error" in row:
            return with_powers(f"{value:.{2 if error > 0.01 else 3}g} ± {100 * error:.2g}%")
        return brief_text(Estimate.of(value, error))

    rows = [
        [row["component"], *(cell(row, column) for column in _IMPORTANCE)]
        for row in table.rows()[:_MOST_COMPONENTS]
    ]
    note = f"These are the first {len(rows)} of {len(table)}. " * (len(table) > len(rows))
    note += "They are simulated, with 95% confidence. " * ("birnbaum_error" in table.columns)
    note += "" if time is None else f"They are at t = {time:g} {unit}".rstrip() + "."
    return table_of("Components", ["Component", *_IMPORTANCE.values()], rows, note)


def down_states(inside: Compiled) -> Rows:
    process = whole_chain.process(inside)
    process.require_down_state()
    chances = process.state_probabilities(None).value * inside.chain.down
    names = inside.chain.names
    rows = [
        [_state(inside, names[s]), with_powers(f"{chances[s]:.4g}"), share]
        for s, share in _largest(chances)
    ]
    return [["Down state", "Long-run probability", "Share"], *rows]


def failures(inside: Compiled) -> Rows:
    """A transition's share is its frequency times the mean outage that follows it. Where the
    system stays down, it is the chance that this transition is the first failure."""
    process, chain = whole_chain.process(inside), inside.chain
    process.require_down_state()
    if not isinstance(process, HomogeneousProcess):
        raise MeasureError(
            "outages can be traced to transitions only where the rates are constant, with no "
            "tests, overhauls or timers."
        )
    sources, targets, down = chain.space.sources, chain.space.targets, chain.down
    failing = np.flatnonzero(down[targets] & ~down[sources])
    recovers = solvers.reaching(chain.rates, ~down)
    if recovers[process.free.reachable].all():
        outages = solvers.expected_total(
            chain.rates, down & process.free.reachable, down * 1.0
        ).values
        weights, heading = (
            process.state_probabilities(None).value[sources[failing]] * outages[targets[failing]],
            "Share of downtime",
        )
    else:
        weights, heading = (
            np.nan_to_num(process.time_in_states().value[sources[failing]], posinf=0),
            "Share of first failures",
        )
    rows = [
        [
            _state(inside, chain.names[int(sources[k])]),
            _state(inside, chain.names[int(targets[k])]),
            _event(inside, chain.events[chain.space.events[k]].name),
            share,
        ]
        for position, share in _largest(weights * chain.weights()[failing])
        for k in [failing[position]]
    ]
    return [["From", "To", "Transition", heading], *rows]


def _largest(values: np.ndarray) -> list[tuple[int, str]]:
    if not values.any():
        raise MeasureError("in the long run the system is never down, or too rarely for a double.")
    order = np.argsort(-values, kind="stable")[:_MOST_ROWS]
    return [(int(k), _percent(values[k] / values.sum())) for k in order if values[k]]
