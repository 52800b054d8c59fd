"""One drawn model: the questions that it is asked, the refusals that are fair, and its report."""

import math
import random
import signal
import warnings
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple

import tomli_w

import ctmc
from ctmc.planning import preferring
from tests.mixing.drawing import draw
from tests.mixing.plain_chain import REWARD
from tests.mixing.plain_course import OutOfReach
from tests.mixing.plain_language import names_in
from tests.mixing.plain_solve import Plain, many_digits

DEFAULT = "the default plan"

LONG_AFTER = 10000.3
AT_TIMES = (
    "availability",
    "unavailability",
    "interval_unavailability",
    "reliability",
    "unreliability",
    "failure_frequency",
    f"reward:{REWARD}",
    f"accumulated_reward:{REWARD}",
)
# Each question about a model with `t` is slow, so it gets these and one of the others.
ALWAYS_WITH_T = ("interval_unavailability", "unreliability", f"accumulated_reward:{REWARD}")
LONG_RUN = ("availability", "unavailability", "failure_frequency", "mdt", f"reward:{REWARD}")
LIFETIME = ("mttf", "failure_probability")
FRACTILE = "fractile:0.9"
LONGEST_LIFE_IN_PERIODS = 1
# Of processor time, for one question. It leaves room for compiling the toolkit's loops.
PATIENCE_SECONDS = 60


class Question(NamedTuple):
    measure: str
    times: tuple | None = None

    @property
    def is_long_run(self):
        return self.times is None and self.measure in LONG_RUN

    @property
    def is_transient(self):
        return self.times is not None or self.measure == FRACTILE

    def __str__(self):
        return f"{self.measure} at {self.times}" if self.times else self.measure


class Case:
    """Checks add what they find wrong to `faults`, so that one report shows it all."""

    def __init__(self, seed, folder):
        self.seed, self.draft, self.folder = seed, draw(seed), folder
        self.content = self.draft.content
        self.plain = Plain(self.content, self.draft.shapes)
        self.is_constant = self.plain.chain.lead_in == 0 and not self.plain.chain.ages
        self.has_t = bool(self.draft.shapes.switches or self.draft.shapes.curves)
        self.random = random.Random(seed)
        self.faults, self.methods = [], set()

    def some(self, choices, most):
        return self.random.sample(choices, min(len(choices), most))

    def report(self):
        return "\n".join(
            [
                *self.faults,
                f"\nTo replay: make mixing MODELS=1 SEED={self.seed}",
                f"Features: {', '.join(sorted(self.draft.features))}\n",
                tomli_w.dumps(self.content),
            ]
        )

    def model(self, **parameters):
        """A fresh model, which has kept no solution, from the very text that a report shows."""
        path = self.folder / "model.toml"
        path.write_text(tomli_w.dumps(self._content_with(parameters)))
        return ctmc.load(path)

    @cached_property
    def questions(self):
        late = () if self.draft.time_shape else (LONG_AFTER, *self.draft.late_times)
        lifetime = () if self._outlasts_the_limits() else (*LIFETIME, FRACTILE)
        timed = AT_TIMES
        if self.has_t:
            timed = (*ALWAYS_WITH_T, *self.some([m for m in timed if m not in ALWAYS_WITH_T], 1))
        return [
            *(Question(measure, self.draft.times) for measure in timed),
            *(Question(m, (time,)) for m in ("unavailability", "reliability") for time in late),
            *(Question(measure) for measure in (*LONG_RUN, *lifetime)),
        ]

    def is_marched_to_the_end(self, question):
        """Whether the answer takes many steps through repeating rates, whichever way is forced."""
        return self.draft.is_brisk and self.plain.chain.period and question.times is None

    def _outlasts_the_limits(self):
        """The manual limits the steps with rates in `t`, and a repeating calendar has no last one."""
        chain = self.plain.chain
        if chain.ages or not (chain.period and self.draft.time_shape):
            return False
        return self.plain.value("mttf") > LONGEST_LIFE_IN_PERIODS * float(chain.period)

    @contextmanager
    def asking(self, label, way, question=None, points=({},)):
        """Put a question by `way`, and note what it raises. `points` are the parameters' values."""
        label = f"{label}, by {way}"
        try:
            with warnings.catch_warnings(), preferring(way), _patience():
                warnings.simplefilter("error", ctmc.CtmcWarning)
                # The warnings that can be due to a drawn model.
                if "transitions" in self.content and any(map(self._has_state_cut_off, points)):
                    warnings.filterwarnings("ignore", ".*no path leads from", ctmc.CtmcWarning)
                # A point that replaces a derived parameter leaves its source unused.
                if any(points):
                    warnings.filterwarnings(
                        "ignore", ".*which nothing in the model", ctmc.CtmcWarning
                    )
                yield label
        except OutOfReach:
            pass
        except ctmc.CtmcWarning as warning:
            self.faults.append(f"warned: {label}: {warning}")
        except ctmc.CtmcError as error:
            if not (question and isinstance(error, ctmc.MeasureError) and self._is_void(question)):
                self.faults.append(f"refused: {label}: {error!r}".replace(f"{self.folder}/", ""))
        except Exception as error:
            self.faults.append(f"crashed: {label}: {error!r}")

    def _is_void(self, question):
        """The only grounds on which the toolkit may refuse a measure."""
        chain, measure = self.plain.chain, question.measure
        rates = [arrow.weight for phase in chain.phases for arrow in phase.arrows]
        rewards = chain.phases[0].rewards if REWARD in measure else []
        with many_digits():
            never_down = not chain.can_be_down and REWARD not in measure
        return (
            # A model whose rates depend on time has no long run.
            (question.is_long_run and any("t" in names_in(each) for each in [*rates, *rewards]))
            # Measures of failure need a down state that can be reached.
            or never_down
            # A system that ends up never down has no mean down time.
            or (measure == "mdt" and math.isnan(self.plain.value("mdt")))
        )

    def _has_state_cut_off(self, parameters):
        chain = Plain(self._content_with(parameters), self.draft.shapes).chain
        named = {arrow[end] for arrow in self.content["transitions"] for end in ("from", "to")}
        with many_digits():
            return len(chain.reachable) < len(named)

    def _content_with(self, parameters):
        return self.content | {"parameters": self.content["parameters"] | parameters}


@contextmanager
def _patience():
    """So that a question that never ends is one fault, and not the end of a long run."""
    if not hasattr(signal, "setitimer"):
        yield
        return

    def give_up(*_):
        raise TimeoutError(f"no answer after {PATIENCE_SECONDS} s")

    before = signal.signal(signal.SIGVTALRM, give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, PATIENCE_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
