"""One model's answers, and the sections of a report that tell of it."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from ctmc.components.specification import CAPACITY, COST
from ctmc.declaration.compiled import Compiled
from ctmc.errors import LimitError, MeasureError, located
from ctmc.formats.toml_writer import write_toml
from ctmc.measures.catalogue import question
from ctmc.measures.estimate import Estimate
from ctmc.model.model import Model, compiled, model_of
from ctmc.model.results import error_of
from ctmc.routes import planner
from ctmc.routes.approximate import interval_text
from ctmc.studies.components import fits_in_use, importance
from ctmc.studies.verdicts import Verdict
from ctmc.studies.ways.choice import ways_to_fail
from ctmc.views.horizons import grid_of, life_span, recovers, settling_span, telling_time
from ctmc.views.number_text import with_powers
from ctmc.views.plots import plot_curves
from ctmc.views.report import causes
from ctmc.views.report.assumptions import assumptions
from ctmc.views.report.cards import Card, card_of
from ctmc.views.report.drawings import block_parts, group_parts, state_parts, tree_parts
from ctmc.views.report.influences import formula_part, sensitivity_parts
from ctmc.views.report.inputs import input_tables
from ctmc.views.report.parts import (
    Part,
    Rows,
    Sections,
    attempt,
    cells_of,
    image_of,
    merged,
    noting_warnings,
    table_of,
)
from ctmc.views.report.trees import cut_set_parts
from ctmc.views.summary import Figure, Summary

_MOST_STATES_WITH_JUMPS = 600  # each stretch between dates takes a dense matrix
_MOST_STATES_BESIDE_A_TREE = 24
_LONGEST_SOURCE = 100_000


class Design:
    def __init__(self, label: str, model: Model, heard: list[str]) -> None:
        """It works on a copy, which gives again any warning that `model` has given before."""
        self.label, self._original, self._heard = label, compiled(model), list(heard)
        self.model = model_of(self._original.written.copied())
        self.inside = compiled(self.model)
        self.figures: list[Figure] = []
        self.verdicts: list[Verdict] = []
        self.sections: Sections = {}
        self._methods: Rows = []
        self._topics: dict[str, str] = {}  # of the warnings that the headline figures did not give
        self._leaders: list[str] = []  # the components, by importance
        with self.working():
            self.inside.check()
            self.unit, self.text = self.model.time_unit, write_toml(self.model)
        self.checksum = hashlib.sha256(self.text.encode()).hexdigest()

    @contextmanager
    def working(self) -> Iterator[None]:
        def is_news(message: str) -> bool:
            return self._original.is_news(self._unplaced(message))

        with noting_warnings(self._heard, is_news), located(self._original.written.source):
            yield

    def _unplaced(self, message: str) -> str:
        return message.removeprefix(f"{self._original.written.source}: ")

    @property
    def warnings(self) -> list[str]:
        told = (self._topics.get(each, "") + self._unplaced(each) for each in self._heard)
        return list(dict.fromkeys(told))

    @property
    def source(self) -> str:
        is_cut = len(self.text) > _LONGEST_SOURCE
        return self.text[:_LONGEST_SOURCE] + "\n# The rest is left out for its length." * is_cut

    @property
    def cards(self) -> list[Card]:
        return [card_of(figure, self.figures) for figure in self.figures]

    def found(self, measure: str) -> Estimate | None:
        return next((figure.found for figure in self.figures if figure.measure == measure), None)

    @property
    def is_repairable(self) -> bool:
        return recovers(self.figures)

    @property
    def main(self) -> str:
        if not (self.is_repairable or self.inside.declared.is_timeless):
            return "mttf"
        return "pfd_avg" if self.inside.declared.is_safety_function else "unavailability"

    def solve(self) -> None:
        self.figures = Summary(self.inside).figures()
        self.inside.caution()
        self.size = self.inside.size()
        self.topics = assumptions(self.inside, self.figures)

    def describe(self, with_curves: bool) -> None:
        inside, main = self.inside, self.main
        stakes = [name for name in (COST, CAPACITY) if name in inside.declared.reward_names]
        measures = [main, *(f"reward:{name}" for name in stakes if self.is_repairable)]
        data = input_tables(inside)
        if len(fits := fits_in_use(self.model)):
            data.append(Part("Phases that stand in for other distributions", cells=cells_of(fits)))
        is_tree, has_events = inside.declared.is_tree, not inside.declared.is_timeless
        sections = {
            "Data": data,
            "Assumptions": [Part("", topics=self.topics)],
            "Diagram": self._diagrams(),
            "Over time": [
                *self.attempt("Availability", self._availability),
                *self.attempt("Reliability", self._reliability),
            ]
            if with_curves and has_events
            else [],
            "Minimal cut sets": self.attempt("Cut sets", self._cut_sets) if is_tree else [],
            "The likeliest ways to fail": self.attempt("Sequences of events", self._ways)
            if has_events
            else [],
            "What causes the downtime" if has_events else "What causes the top event": [
                *self.attempt("Components", self._importance),
                *(self._causes_among_states() if has_events else []),
            ],
            "Sensitivities": [
                part
                for name in measures
                for part in sensitivity_parts(
                    inside, name, self.found(name), self._leaders, self._methods
                )
            ],
            "Closed form": [
                part
                for name in dict.fromkeys([main, "mttf" if has_events else main])
                for part in self.attempt(name, partial(formula_part, self.model, name))
            ],
        }
        figures = [
            [f.label, _in_full(f, f.found), f.found.method, *_error(f.found)]
            for f in self.figures
            if f.found
        ]
        sections["Figures in full, with methods and errors"] = table_of(
            "",
            ["Figure", "Value", "Method", "Error", "Kind"],
            figures + self._methods,
            "Errors are relative.",
        )
        self.sections = {title: merged(parts) for title, parts in sections.items() if parts}

    def attempt(self, title: str, make: Callable[[], list[Part]]) -> list[Part]:
        with noting_warnings([]) as own:
            parts = attempt(title, make, self.inside.declared.source)
        for message in set(own) - set(self._heard):
            self._topics.setdefault(message, f"For “{title}”: ")
        return parts

    def _table(self, title: str, make: Callable[[], Rows]) -> list[Part]:
        return self.attempt(title, lambda: [Part(title, cells=make())])

    def _diagrams(self) -> list[Part]:
        inside = self.inside
        if not inside.declared.is_tree:
            blocks = self.attempt("Blocks", partial(block_parts, inside))
            return [*blocks, *self.attempt("States", self._states)]
        parts = self.attempt("Fault tree", partial(tree_parts, inside))
        is_small = (
            not inside.declared.is_timeless
            and 0 < (self.size[0] or 0) <= _MOST_STATES_BESIDE_A_TREE
        )
        return [*parts, *self.attempt("States", self._states)] if is_small else parts

    def _causes_among_states(self) -> list[Part]:
        return [
            *self._table("Down states", lambda: causes.down_states(self._with_states())),
            *self._table("Transitions into them", lambda: causes.failures(self._with_states())),
        ]

    def _cut_sets(self) -> list[Part]:
        return cut_set_parts(self.model, telling_time(self.model, self.figures))

    def _importance(self) -> list[Part]:
        self.inside.parts("importance")
        time = telling_time(self.model, self.figures)
        table = importance(self.model, time)
        self._leaders = table["component"].tolist()
        return causes.importance_table(table, time, self.unit)

    def _ways(self) -> list[Part]:
        def horizon() -> float:
            return (self.is_repairable and settling_span(self.model)) or life_span(self.model)

        found = ways_to_fail(self.inside, horizon)
        self._leaders = causes.culprits(self.inside, found)  # until their importance is known
        return causes.ways_table(self.inside, found)

    def _with_states(self) -> Compiled:
        if self.inside.declared_times:
            raise MeasureError("times that are not exponential have no finite set of states.")
        if not self.inside.size_is_cheap:
            raise LimitError("the whole chain is too large to be worth building.")
        if self.inside.declared.has_jumps and self.inside.least_states > _MOST_STATES_WITH_JUMPS:
            raise LimitError(
                "the whole chain is too large to be worth following through its dates."
            )
        return self.inside

    def _states(self) -> list[Part]:
        if self.inside.declared_times:
            self._with_states()
        parts = state_parts(self.inside)
        is_plain = len(parts) == 1 and not parts[0].page and self.size[0]
        return parts if is_plain else [*group_parts(self.inside), *parts]

    def _curve(self, measure: str, span: float, caption: str) -> list[Part]:
        times = grid_of(self.model, span)
        found = planner.answer(self.inside, question(measure, times))[-1]
        image = image_of(partial(plot_curves, self.model, measure, times, log=False))
        self._methods.append([f"Curve of {measure}, at its end", "", found.method, *_error(found)])
        return [Part(caption + " The band is its error." * found.is_approximate, image=image)]

    def _availability(self) -> list[Part]:
        span = settling_span(self.model)
        if self.inside.has_down_states and not self.inside.declared.recovers:
            span = None
        if span is None or not (self.is_repairable or self.inside.size_is_cheap):
            raise MeasureError("the system stays down, so its availability is its reliability.")
        if self.main == "pfd_avg":
            return self._curve("unavailability", span, "PFD(t), whose mean is PFDavg.")
        if self.is_repairable and self.model.unavailability() < 0.01:
            caption = "Availability A(t), drawn as 1 − A(t) to show its digits."
            return self._curve("unavailability", span, caption)
        span = span if self.is_repairable else life_span(self.model)
        return self._curve("availability", span, "Availability A(t).")

    def _reliability(self) -> list[Part]:
        # A safety function's MTTF is centuries, and hundreds of tests.
        if self.main == "pfd_avg" and (span := settling_span(self.model)):
            return self._curve("unreliability", span, "The chance of a dangerous failure so far.")
        span = life_span(self.model)
        return self._curve("reliability", span, "Reliability R(t): no failure so far.")


def _in_full(figure: Figure, found: Estimate) -> str:
    has_range = found.is_approximate and figure.measure != "availability"
    return with_powers(f"{figure.text}; {interval_text(found)}") if has_range else figure.text


def _error(found: Estimate) -> list[str]:
    if found.beyond.all():
        return ["beyond a double's range", ""]
    error, kind = error_of(found.method, float(found.error[~found.beyond].max()), found.kind)
    return [f"{error:g}", kind]
