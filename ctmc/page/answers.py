"""A job's answer, as messages in the order in which the page should have them."""

import math
import re
import warnings
from collections.abc import Generator, Iterator

from ctmc.effort import applying
from ctmc.errors import CtmcError, located, quoted
from ctmc.files import read_from_disk
from ctmc.formats.toml_lines import line_of
from ctmc.formats.toml_writer import write_toml
from ctmc.model.model import Model, compiled, model_of
from ctmc.page import curves, parameters, pictures
from ctmc.page.document import Spelling
from ctmc.page.job import Job, Message
from ctmc.page.own_files import OwnFiles
from ctmc.views.cut_set_list import cut_set_list
from ctmc.views.horizons import recovers, telling_time
from ctmc.views.summary import Figure, Summary

# Where answers are approximate, rough ones come first, and the whole budget then refines them.
FIRST_SECONDS = 3.0
_STATES_WITH_QUICK_CURVES = 200  # quicker than a new layout
_LONGEST_LISTING, _CUT_SETS = 50_000, 50
_OF_NO_LINE = ("the mission time: ", "no initial state", "no exact method")
_STATED_LINE = re.compile(r"\b(?:line|row) (\d+)")


def answer(job: Job) -> Generator[Message, None, None]:
    """Ends with "done", or with "error"."""
    work = _Answer(job)
    with warnings.catch_warnings(record=True, action="always") as said:
        try:
            for message in work.messages():
                yield message
                if said:
                    yield from work.news([str(each.message) for each in said])
        except CtmcError as error:
            yield {"kind": "error", **work.placed(str(error))}
        except MemoryError:
            yield {"kind": "error", "text": "the model needs more memory than there is."}
        else:
            yield from work.news([str(each.message) for each in said])
            yield {"kind": "done"}


def _stage(text: str) -> Message:
    return {"kind": "stage", "text": text}


class _Answer:
    def __init__(self, job: Job) -> None:
        self.job, self.ending = job, job.path.suffix.casefold()
        self._warned: set[str] = set()

    def messages(self) -> Iterator[Message]:
        job = self.job
        files = OwnFiles(job.path, job.first, job.content)
        yield _stage("Reading")
        try:
            written = files.model()
        except CtmcError:
            yield {"kind": "files", "paths": sorted(map(str, files.read))}
            raise
        yield {"kind": "files", "paths": sorted(map(str, files.read))}
        yield from self._inputs(written)
        model = job.adjust(written, [f"{name}={value}" for name, value in job.settings.items()])
        inside = compiled(model)
        if (start := inside.declared.assumed_start) is not None:
            inside.warn(
                f"no initial state is named, so the system starts in {quoted(start)}, the first "
                "state named. Give `initial`, or --initial, to choose."
            )
        if inside.declared.unset:
            yield self._measures(model, [], "Give each parameter a value, to see the measures.")
            yield self._picture(model)
            yield {"kind": "curves", "curves": []}
        else:
            yield from self._solved(model)

    def _inputs(self, written: Model) -> Iterator[Message]:
        """These come before any check, so that a slider can mend what it broke."""
        if self.job.content is None:
            yield {"kind": "listing", "text": self._listing(written)}
        rows = parameters.sliders(written, self.job.text, self.ending)
        yield {"kind": "parameters", "parameters": rows}

    def _listing(self, written: Model) -> str:
        """What is shown of a file that the page cannot edit."""
        if self.ending != ".xlsx":
            text = Spelling(read_from_disk(self.job.path)).text
        else:
            try:
                text = write_toml(written)
            except CtmcError as error:
                text = f"# It cannot be shown as a model file: {self._bare(str(error))}"
        return text[:_LONGEST_LISTING] + "\n..." * (len(text) > _LONGEST_LISTING)

    def _solved(self, model: Model) -> Iterator[Message]:
        inside, times = compiled(model), None
        if self.job.time:
            with located("the mission time"):
                times = inside.times([self.job.time])
        is_large = not inside.size_is_cheap
        if is_large:  # its picture is ready long before its numbers
            inside.caution()
            yield _stage("Drawing")
            yield self._picture(model)
        yield _stage("Solving")
        with applying({"budget": FIRST_SECONDS}):
            figures = Summary(inside).figures(times)
        is_rough = any(f.problem or (f.found and f.found.is_approximate) for f in figures)
        note = "" if figures else "Say which states are down, or add a reward, to see measures."
        yield self._measures(model, figures, "First estimates." if is_rough else note)
        span = float(times[0]) if times is not None else 0.0
        steps = [self._over_time(model, figures, span)]
        if not is_large:  # the quicker goes first
            is_small = 0 < (inside.size()[0] or 0) <= _STATES_WITH_QUICK_CURVES
            steps.insert(is_small, self._states(model, figures, span))
        for step in [*steps, self._cut_sets(model, figures, span)]:
            yield from step
        if is_rough:
            yield _stage("Refining")
            yield self._measures(model, Summary(inside).figures(times), "")

    def _over_time(self, model: Model, figures: list[Figure], span: float) -> Iterator[Message]:
        yield _stage("Solving the curves")
        found = list(self._curves(model, figures, span))
        yield {
            "kind": "curves",
            "curves": found,
            "isTimeless": compiled(model).declared.is_timeless,
        }

    def _cut_sets(self, model: Model, figures: list[Figure], time: float) -> Iterator[Message]:
        rows, note = list[list[str]](), ""
        if compiled(model).declared.is_tree:
            yield _stage("Finding cut sets")
            try:
                rows, note = cut_set_list(model, time or telling_time(model, figures), _CUT_SETS)
            except CtmcError as error:
                note = self._bare(str(error))
        yield {"kind": "cut-sets", "rows": rows, "note": note}

    def _states(self, model: Model, figures: list[Figure], time: float) -> Iterator[Message]:
        yield _stage("Drawing")
        found = self._picture(model)
        yield found if found["view"] == "tree" else found | self._chances(model, figures, time)

    def _measures(self, model: Model, figures: list[Figure], note: str) -> Message:
        inside = compiled(model)
        states, transitions = (None, None) if inside.declared.unset else inside.size()
        return {
            "kind": "measures",
            "name": model.name,
            "size": f"{states:,} states, {transitions:,} transitions" if states else "",
            "timeUnit": model.time_unit,
            "values": parameters.value_texts(model),
            "figures": [self._figure(figure) for figure in figures],
            "note": note,
        }

    def _figure(self, figure: Figure) -> Message:
        found = figure.found
        is_exact = found is not None and not (found.is_approximate or found.beyond.any())
        value = float(found.value) if found is not None and is_exact else math.nan
        return {
            "label": figure.label,
            "measure": figure.measure,
            "text": figure.text,
            "remark": self._bare(figure.remark),
            "method": found.method if found else "",
            "value": value if math.isfinite(value) else None,  # only an exact one has a ratio
        }

    def _picture(self, model: Model) -> Message:
        """From a copy, so that what is said of the diagram alone can stand under it."""
        with (
            applying({"budget": FIRST_SECONDS}),
            warnings.catch_warnings(record=True, action="always") as said,
        ):
            found = pictures.picture(model_of(compiled(model).written, model), self.job.view)
        notes = dict.fromkeys(self._bare(str(each.message)) for each in said)
        own = [note for note in notes if note not in self._warned]
        return {"kind": "diagram", **found, "caption": self._bare(found["caption"]), "notes": own}

    def _chances(self, model: Model, figures: list[Figure], time: float) -> Message:
        """At the mission time; or at the MTTF, if the long run says nothing."""
        if not (time or recovers(figures)):
            lives = (float(f.found.value) for f in figures if f.measure == "mttf" and f.found)
            time = float(f"{next(lives, 0):.2g}")
        return pictures.chances_at(model, time) if 0 < time < math.inf else {}

    def _curves(self, model: Model, figures: list[Figure], span: float) -> Iterator[Message]:
        try:
            with applying({"budget": FIRST_SECONDS / max(len(figures), 1)}):  # the MTTF is known
                suited = list(curves.suited(model, figures))
        except CtmcError as error:
            yield {"title": "Curves", "measure": "", "reason": self._bare(str(error))}
            return
        stretch = curves.length_in(model.time_unit, self.job.span_unit)
        for title, measure, own in suited:
            until = span or self.job.spans.get(measure, 0) * stretch or own
            try:
                with applying({"budget": FIRST_SECONDS}):
                    found = curves.points(model, measure, until, figures)
            except CtmcError as error:
                found = {"reason": self._bare(str(error))}
            yield {"title": title, "measure": measure, **found}

    def news(self, said: list[str]) -> Iterator[Message]:
        for text in map(self._bare, said):
            if text not in self._warned:
                self._warned.add(text)
                yield {"kind": "warning", **self.placed(text)}

    def placed(self, message: str) -> Message:
        message, text = self._bare(message), self.job.text
        if self.job.content is None or message.startswith(_OF_NO_LINE):
            line = None
        elif self.ending == ".toml":
            line = line_of(message, text)
        else:
            line = _line_in_any_text(message, text)
        return {"text": message, "line": line}

    def _bare(self, message: str) -> str:
        return message.removeprefix(f"{self.job.path.name}: ")


def _line_in_any_text(message: str, text: str) -> int | None:
    """The line that is stated, or else the first with most of what is quoted."""
    if stated := _STATED_LINE.search(message):
        return int(stated[1])
    quotes = re.findall(r"(?<!\w)'([^']+)'", re.split(r"\. [A-Z]", message)[0])
    spaced = (r"\s*".join(map(re.escape, each.split())) for each in quotes)
    patterns = [re.compile(rf"(?<!\w){each}(?!\w)") for each in spaced]
    fits = [sum(bool(each.search(line)) for each in patterns) for line in text.split("\n")]
    return fits.index(max(fits)) + 1 if any(fits) else None
