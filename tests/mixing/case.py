"""One drawn model: the questions that it is asked, the refusals that are fair, and its report."""

import math
import random
import signal
import warnings
from contextlib import contextmanager, suppress
from functools import cached_property, lru_cache
from typing import NamedTuple

import tomli_w

import ctmc
from ctmc.effort import applying
from ctmc.planning import preferring
from tests.mixing.drawing import draw
from tests.mixing.plain_apart import Apart
from tests.mixing.plain_chain import REWARD
from tests.mixing.plain_course import OutOfReach
from tests.mixing.plain_forms import TRIPS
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
SPREAD, EXCEEDS = "time_to_failure_sd", "downtime_exceeds"
LIFETIME = ("mttf", "failure_probability", SPREAD)
FRACTILE = "fractile:0.9"
NARROW_SPREAD = 0.1  # over the mean
WITH_FIXED_TIMES = {"exact age in a plant", "fixed lead time", "fixed repair", "units apart"}
LONGEST_LIFE_IN_PERIODS = 1
# Of processor time, for one question. It leaves room for compiling the toolkit's loops.
PATIENCE_SECONDS = 120


class Question(NamedTuple):
    measure: str
    times: tuple | None = None

    @property
    def is_long_run(self):
        return self.times is None and self.measure not in (*LIFETIME, FRACTILE)

    @property
    def is_transient(self):
        return self.times is not None or self.measure == FRACTILE

    def __str__(self):
        return f"{self.measure} at {self.times}" if self.times else self.measure


def case_of(seed, folder):
    return (CaseApart if "units apart" in draw(seed).features else Case)(seed, folder)


class Case:
    """Checks add what they find wrong to `faults`, so that one report shows it all."""

    def __init__(self, seed, folder):
        self.seed, self.draft, self.folder = seed, draw(seed), folder
        self.content = self.draft.content
        self.plain = _plain(seed)
        self.has_t = bool(self.draft.shapes.switches or self.draft.shapes.curves)
        self.random = random.Random(seed)
        self.faults, self.methods = [], set()

    @property
    def is_constant(self):
        return not (self.plain.chain.lead_in or self.plain.chain.ages or self.has_clocks)

    @property
    def has_clocks(self):
        return bool(self.plain.chain.clocks)

    @property
    def has_chain(self):
        """Whether the toolkit has one that is no fit."""
        return not self.draft.features & WITH_FIXED_TIMES

    def may_be_simulated(self, question):
        """Whether the manual leaves the exact routes free to decline."""
        return not self.has_chain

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
        """A fresh model, which has kept no solution, from the text that a report shows."""
        return ctmc.load(self.folder / self._written(self._content_with(parameters), "model"))

    def _written(self, content, stem):
        """Returns the file's name. For most seeds, inner models get files of their own."""
        for name, part in content.get("components", {}).items():
            if "model" in part and self.seed % 3:
                apart = part | {"model": self._written(part["model"], f"{stem}_{name}")}
                content = content | {"components": content["components"] | {name: apart}}
        (self.folder / f"{stem}.toml").write_text(tomli_w.dumps(content))
        return f"{stem}.toml"

    @cached_property
    def questions(self):
        late = () if self.draft.time_shape else (LONG_AFTER, *self.draft.late_times)
        lifetime = () if self._outlasts_the_limits() else (*LIFETIME, FRACTILE)
        # The plain solve follows timers for a few delays only.
        if self.has_clocks and not self._fails_early():
            lifetime = LIFETIME
        timed = AT_TIMES
        if self.has_t:
            timed = (*ALWAYS_WITH_T, *self.some([m for m in timed if m not in ALWAYS_WITH_T], 1))
        return [
            *(Question(measure, self.draft.times) for measure in timed),
            *(Question(m, (time,)) for m in ("unavailability", "reliability") for time in late),
            *(Question(measure) for measure in (*LONG_RUN, *lifetime)),
            *self._own_questions(),
        ]

    @cached_property
    def totals(self):
        """The measures that only this model's costs, capacities, stocks and safe failures give."""
        totals = [total for total in self.plain.totals if total not in LONG_RUN]
        for name, condition in self.content.get("labels", {}).items():
            if self.seed % 4 < 2:
                totals[totals.index(f"probability:{name}")] = f"probability:{condition}"
        return [total for total in totals if total != TRIPS or _has_trip_rate(self.content)]

    def _own_questions(self):
        times = self.draft.times
        for total in self.totals:
            yield Question(total)
            if total == TRIPS:
                yield Question(self.random.choice(("pfd_avg", "risk_reduction_factor")))
            else:
                is_summed = total.startswith("reward") and self.random.random() < 0.5
                yield Question("accumulated_" * is_summed + total, times)
        if self.is_constant:
            yield Question(f"{EXCEEDS}:{self.random.choice((0, 0.05, 2))}", times[:2])

    def is_marched_to_the_end(self, question):
        """Whether the answer takes many steps through repeating rates, whichever way is forced."""
        return self.draft.is_brisk and self.plain.chain.period and question.times is None

    def _fails_early(self):
        with suppress(OutOfReach):
            return self.plain.value("unreliability", self.draft.times[-1]) > 0.1
        return False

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
        # A question that no exact route takes would be simulated for a minute.
        exactly = applying({"method": "exact"} if self.has_clocks else {})
        try:
            with warnings.catch_warnings(), preferring(way), exactly, _patience():
                warnings.simplefilter("error", ctmc.CtmcWarning)
                for words in self._fair_warnings(question, points):
                    warnings.filterwarnings("ignore", f".*{words}", ctmc.CtmcWarning)
                yield label
        except OutOfReach:
            pass
        except ctmc.CtmcWarning as warning:
            self.faults.append(f"warned: {label}: {warning}")
        except ctmc.CtmcError as error:
            is_void = isinstance(error, ctmc.MeasureError) and question and self._is_void(question)
            is_void = is_void or (question and self._is_too_narrow(question, error))
            if not (is_void or (question and self.may_be_simulated(question))):
                self.faults.append(f"refused: {label}: {error!r}".replace(f"{self.folder}/", ""))
        except Exception as error:
            self.faults.append(f"crashed: {label}: {error!r}")

    def _fair_warnings(self, question, points):
        features = self.draft.features
        if "transitions" in self.content and any(map(self._has_state_cut_off, points)):
            yield "no path leads from"
        if any(points):  # one that replaces a derived parameter leaves its source unused
            yield "which nothing in the model"
        if any(feature.startswith("timed ") for feature in features):
            yield "a stop for preventive work"
        if "inner model: capacity" in features:
            yield "the levels of capacity in its own model"
        if question and self.may_be_simulated(question):
            yield "a fit of exponential phases"
        # A spread is a difference, and a renewal equation has about eight digits.
        is_renewed = question and question.times and "exact age in a plant" in features
        if is_renewed or (question and question.measure == SPREAD):
            yield "its terms nearly cancel"
        if "safe failure" in features:
            yield "has tripped for good"
        if TRIPS in self.totals and (any(points) or self._is_nil(TRIPS)):
            yield "spurious_trip_rate is 0"

    def _is_nil(self, measure):
        with suppress(OutOfReach):
            return self.plain.value(measure) == 0
        return False

    def cancellation(self, question):
        """By how much the tolerance widens: the spread of a life that is all but fixed loses digits."""
        with suppress(OutOfReach):
            if question.measure == SPREAD and 0 < (spread := self.plain.value(SPREAD)) < math.inf:
                return max(1, (NARROW_SPREAD * self.plain.value("mttf") / spread) ** 2)
        return 1

    def _is_void(self, question):
        """The only grounds on which the toolkit may refuse a measure."""
        chain, measure = self.plain.chain, question.measure
        rates = [arrow.weight for phase in chain.phases for arrow in phase.arrows]
        earnings = [*chain.phases[0].earnings, *(arrow.earns for arrow in chain.phases[0].arrows)]
        rewards = [amount for each in earnings for total, amount in each if total == measure]
        with many_digits():
            never_down = not chain.can_be_down and "reward" not in measure
        return (
            # A model whose rates depend on time has no long run.
            (question.is_long_run and any("t" in names_in(each) for each in [*rates, *rewards]))
            # Measures of failure need a down state that can be reached.
            or never_down
            or ("reward" not in measure and self._cannot_fail())
            # Too few channels can fail safely to carry a vote.
            or (measure == TRIPS and self._is_nil(TRIPS))
            # A system that ends up never down has no mean down time.
            or (measure == "mdt" and math.isnan(self.plain.value("mdt")))
        )

    def _is_too_narrow(self, question, error):
        """Rates that depend on time cannot be followed over so small a share of it, nor the
        spread of a life over so many repairs."""
        if not (isinstance(error, ctmc.AccuracyError) and self.has_t):
            return False
        is_long = question.measure == SPREAD and "too long for such fast repairs" in str(error)
        return self.cancellation(question) > 1 or (is_long and self.plain.value("mttf") > 1e9)

    def _cannot_fail(self):
        """Its down states lie behind rates of 0."""
        with suppress(OutOfReach):
            return (
                "rate of 0" in self.draft.features and self.plain.value("unreliability", 9.3) == 0
            )
        return False

    def _has_state_cut_off(self, parameters):
        chain = Plain(self._content_with(parameters), self.draft.shapes).chain
        named = {arrow[end] for arrow in self.content["transitions"] for end in ("from", "to")}
        with many_digits():
            return len(chain.reachable) < len(named)

    def _content_with(self, parameters):
        return self.content | {"parameters": self.content["parameters"] | parameters}


class CaseApart(Case):
    """Independent units with a clock each."""

    is_constant, has_clocks = False, True

    @cached_property
    def questions(self):
        timed = ("unavailability", "failure_frequency", "reliability", "unreliability")
        return [
            *(Question(measure) for measure in (*LONG_RUN[:-1], *self.totals, "mttf", SPREAD)),
            *(Question(measure, self.draft.times) for measure in (*timed, *self.totals)),
        ]

    def may_be_simulated(self, question):
        return not question.is_long_run

    def _is_void(self, question):
        """A model inside may never fail."""
        return self.plain.value("failure_frequency") == 0 and "reward" not in question.measure


@lru_cache(maxsize=64)
def _plain(seed):
    """The tests of one seed share its answers."""
    draft = draw(seed)
    return (Apart if "units apart" in draft.features else Plain)(draft.content, draft.shapes)


def _has_trip_rate(content):
    """The manual's terms for it."""
    inner = (part["model"] for part in content["components"].values() if "model" in part)
    tripping = [model for model in inner if "'safe'" in str(model)]
    is_plain = not content.keys() & {"phases", "rules", "fail_while_down"}
    return is_plain and all(map(_has_trip_rate, tripping))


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
