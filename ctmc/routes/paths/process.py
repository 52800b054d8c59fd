"""The measures of a simulated system: what each one scores, and when there is enough."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from ctmc.chain.timers import may_never_fail
from ctmc.errors import AccuracyError, MeasureError, NoMeaning
from ctmc.measures.estimate import Estimate
from ctmc.measures.process import Times, where_longer
from ctmc.progress import task
from ctmc.routes.approximate import Stopwatch, aim_of, interval_text
from ctmc.routes.paths import unseen
from ctmc.routes.paths.engines import engine_of
from ctmc.routes.request import Request, kept
from ctmc.simulation import paths
from ctmc.simulation.machine import Engine
from ctmc.simulation.runs import Reading, Run
from ctmc.simulation.sampler import Sampler, Stuck
from ctmc.solvers.solution import EPSILON, joined

# With no tolerance, a run this good stops once the rest of the budget could not halve its error.
_GOOD_ENOUGH = 0.009
_FOR_TRIALS = 0.6  # of the budget, by when the steering must have been learnt
_SPREAD_OF_TIMES = 5  # the most by which the times of one run differ
_WIDEST = 0.5  # a wider interval rests on too few failures to be trusted
# A failure matters to the state at a time if it comes within so many outages of it.
_OUTAGES_OF_INTEREST, _LITTLE_INTEREST = 5, 0.01
_SOON_FORGOTTEN = 0.003  # of the mean life: a start that is forgotten by then leaves it exponential
_SMALL_CHAIN = 20_000  # states, which are explored in a fraction of a second
_TIE = 1e-9  # fixed times that add up to the limit do not pass it, however they are rounded
_LEAST_VARIANCE = 1e-10  # relative to the mean square, from which it is subtracted


@dataclass(frozen=True)
class _Subject:
    """What one run follows. `times` are empty for the long run."""

    times: tuple[float, ...] = ()
    absorbs: bool = False
    is_instant: bool = False
    condition: str | None = None
    reward: str | None = None
    blames: bool = False
    limit: float = np.inf  # on down time
    whole_lives: bool = False


@dataclass
class _Progress:
    run: Run | None = None
    watch: Stopwatch = field(default_factory=Stopwatch)
    last_round: float = 0.0  # seconds
    forgotten_by: float = np.inf  # how long a path had lasted when there was first an estimate


class SimulatedProcess:
    def __init__(self, request: Request) -> None:
        self._request, self._model = request, request.model
        self._share = 1.0  # of the budget, for each run

    def occupancy(self, up: bool, times: Times) -> Estimate:
        self._require_down_states()
        return self._chance(_Subject(), up, times)

    def probability(self, condition: str, times: Times) -> Estimate:
        return self._chance(_Subject(condition=condition), False, times)

    def time_spent(self, up: bool, times: np.ndarray) -> Estimate:
        self._require_down_states()
        return self._at(_Subject(), times, paths.DOWN_TIME, out_of=times if up else None)

    def frequency(self, times: None) -> Estimate:
        self._require_down_states()
        return self._mean(_Subject(), paths.FAILURES)

    def survival(self, alive: bool, times: np.ndarray) -> Estimate:
        self._require_down_states()
        whole = np.ones(len(times)) if alive else None
        return self._at(_Subject(absorbs=True), times, paths.FAILURES, whole).capped()

    def mttf(self) -> Estimate:
        """A path starts anew at each failure, and the MTTF is its time over their number."""
        self._require_down_states()
        if self._may_never_fail():
            return Estimate.of(np.inf)
        try:
            return Estimate.of(1.0) / self._mean(_Subject(absorbs=True), paths.FAILURES)
        except Stuck:
            return Estimate.of(np.inf, 0.0, "simulation")

    def time_to_failure_sd(self) -> Estimate:
        """From whole lives, unless they are too long to follow."""
        self._require_down_states()
        if self._may_never_fail():
            return Estimate.of(np.inf)
        try:
            return (
                self._deviation_if_rare()
                or self._refined(
                    _Subject(absorbs=True, whole_lives=True),
                    _deviation,
                    doubt=_doubt_of_deviation,
                )[0]
            )
        except Stuck:
            return Estimate.of(np.inf, 0.0, "simulation")

    def _may_never_fail(self) -> bool:
        """No path would find a rare way out, but the chain shows it."""
        return self._has_small_chain and may_never_fail(self._model.chain)

    def _surely_fails(self) -> bool:
        """The chain does not show which of two clocks rings first."""
        is_plain = self._has_small_chain and len(self._model.chain.blueprint.timers) < 2
        return is_plain and not self._may_never_fail()

    @property
    def _has_small_chain(self) -> bool:
        """Or one that is written out; and with constant rates."""
        declared, scope = self._model.declared, self._model.scope
        sizes = (scope.exact(v.high) - scope.exact(v.low) + 1 for v in declared.variables.values())
        is_small = declared.form == "rules" and math.prod(sizes) <= _SMALL_CHAIN
        if declared.phases or not (declared.states or is_small):
            return False
        return not self._model.chain.varies

    def _deviation_if_rare(self) -> Estimate | None:
        """Once the start is forgotten, failures come at a constant rate. So the life is exponential
        but for that first stretch, and its deviation is within so much of its mean."""
        subject = _Subject(absorbs=True)
        reading, progress = _per_time(paths.FAILURES), self._progress(subject)
        progress.watch.start(self._request)
        progress.run = progress.run or self._begun(subject, progress.watch)
        if progress.run.sampler.worth is None or progress.run.sampler.engine.one_way:
            return None
        rate = self._refined(subject, reading, is_pilot=True)
        share = progress.forgotten_by * float(rate.value[0])
        if share > min(_SOON_FORGOTTEN, (self._request.effort.tolerance or 1) / 2):
            return None

        def doubt(run: Run, rate: np.ndarray) -> np.ndarray:
            mean = 1 / float(rate[0]) if rate[0] else 0.0
            spread = unseen.sheltered_variance(run, mean) * rate**2 / 2
            return (share + spread) * rate + _doubt_of_first_failures(run, rate)

        rate = self._refined(
            subject,
            reading,
            doubt=doubt,
        )
        return Estimate.of(1.0) / rate[0]

    def downtime_exceeds(self, limit: Fraction, times: np.ndarray) -> Estimate:
        self._require_down_states()
        subject = _Subject(limit=float(limit))
        return where_longer(
            limit, times, lambda longer: self._at(subject, longer, paths.OVERRUNS).capped()
        )

    def reward(self, name: str, times: Times, accumulate: bool = False) -> Estimate:
        subject = _Subject(reward=name)
        if times is None:
            return self._mean(subject, paths.EARNED)
        if accumulate:
            return self._at(subject, times, paths.EARNED)
        if name in self._model.declared.rewards and self._model.declared.rewards[name].transitions:
            raise MeasureError(
                "simulation does not give the rate at a time of a reward on transitions. Ask for "
                "accumulated_reward."
            )
        return self._at(replace(subject, is_instant=True), times, paths.EARNING)

    def blame(self, moment: float | None) -> Estimate:
        """The unavailability, and then three chances for each component: see `nearness.blame`."""
        subject = _Subject(
            () if moment is None else (moment,), is_instant=moment is not None, blames=True
        )
        down, per = (paths.DOWN_TIME, paths.TIME) if moment is None else (paths.IS_DOWN, paths.ENDS)

        def reading(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return np.hstack([scores[:, -1, [down]], scores[:, -1, paths.COLUMNS :]]), scores[
                :, 0, [per]
            ]

        return self._refined(subject, reading, judged=slice(1))

    def _require_down_states(self) -> None:
        if not self._model.has_down_states:
            raise MeasureError(
                "this measure needs to know which states are down, and none is marked. Give `down`."
            )

    def _chance(self, subject: _Subject, opposite: bool, times: Times) -> Estimate:
        if times is None:
            return self._mean(subject, paths.DOWN_TIME, opposite).capped()
        whole = np.ones(len(times)) if opposite else None
        return self._at(replace(subject, is_instant=True), times, paths.IS_DOWN, whole).capped()

    def _mean(self, subject: _Subject, column: int, opposite: bool = False) -> Estimate:
        def doubt(run: Run, value: np.ndarray) -> np.ndarray | float:
            if subject.absorbs:
                return _doubt_of_first_failures(run, value)
            if column == paths.FAILURES:
                return unseen.unsteered(run, column) + unseen.long_stays(run, value)
            down_time = unseen.outages(run) + unseen.unsteered(run, paths.DOWN_TIME)
            if subject.reward:
                own = down_time * np.abs(value) + unseen.windfalls(run)
            else:
                own = np.float64(down_time + unseen.down_stays(run))
            return own + unseen.long_stays(run, value)

        whole = np.ones(1) if opposite else None
        return self._refined(subject, _per_time(column), whole, doubt=doubt)[0]

    def _at(
        self, subject: _Subject, times: np.ndarray, column: int, out_of: Times = None
    ) -> Estimate:
        """The column at each time, or its total up to it; or what that leaves `out_of` a whole.

        Probes are steered towards the end of their run, so a much earlier time gets its own.
        """
        with np.errstate(all="ignore"):
            groups = np.floor(np.log(times.max() / times) / np.log(_SPREAD_OF_TIMES))
        groups = np.where(times > 0, groups, groups[times > 0].max(initial=0))
        value, error, methods = np.zeros(len(times)), np.zeros(len(times)), []
        self._share = 1 / len(np.unique(groups))
        for group in np.unique(groups):
            chosen = groups == group
            found = self._in_one_run(
                subject, times[chosen], column, None if out_of is None else out_of[chosen]
            )
            value[chosen], error[chosen] = found.value, found.error
            methods.append(found.method)
        return replace(Estimate.of(value, error, joined(*methods)), kind="confidence")

    def _in_one_run(
        self, subject: _Subject, times: np.ndarray, column: int, out_of: Times
    ) -> Estimate:
        subject = replace(subject, times=tuple(np.unique(times).tolist()))

        def reading(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            run = self._progress(subject).run
            assert run is not None
            values = (
                scores[..., column] if subject.is_instant else scores[..., column].cumsum(axis=1)
            )
            return values[:, np.searchsorted(run.sampler.edges, times)], scores[:, :1, paths.ENDS]

        def doubt(run: Run, _: np.ndarray) -> np.ndarray | float:
            if subject.reward:
                rates = [unseen.windfalls(run, time, subject.is_instant) for time in times]
                return np.array(rates) * (1 if subject.is_instant else times)
            if column != paths.OVERRUNS:
                return 0.0
            return unseen.earlier_outages(run)[np.searchsorted(run.sampler.edges, times)]

        return self._refined(subject, reading, out_of, known=times == 0, doubt=doubt)

    def _progress(self, subject: _Subject) -> _Progress:
        return kept(self._model, (subject, self._request.effort.seed), _Progress)

    def _refined(
        self,
        subject: _Subject,
        reading: Reading,
        out_of: Times = None,
        known: np.ndarray | bool = False,
        judged: slice = slice(None),
        doubt: Callable[[Run, np.ndarray], np.ndarray | float] = lambda run, value: 0.0,
        is_pilot: bool = False,
    ) -> Estimate:
        """Run on until the `judged` values are good enough. Those `known` need no failure seen.

        `doubt` widens the interval by what the run may have missed. A pilot takes any estimate.
        """
        effort, progress = self._request.effort, self._progress(subject)
        watch, found = progress.watch, None

        def estimate(run: Run) -> Estimate | None:
            if (answer := run.estimate(reading)) is None:
                return None
            value, width = answer
            width = np.where(known & (value == 0), 0, width) + np.abs(value) * run.unseen_tail
            width = width + doubt(run, value)
            with np.errstate(all="ignore"):
                is_sound = (width <= _WIDEST * np.abs(value)) | bool(subject.reward)
                value = value if out_of is None else out_of - value
                is_sound &= (width <= _WIDEST * np.abs(value)) | bool(subject.reward)
                error = np.where(width == 0, 0, np.where(is_sound, width / np.abs(value), np.nan))
            if not (error[judged] < np.inf).all():
                return None
            lasted = run.totals[..., paths.TIME].sum(axis=1).max()
            progress.forgotten_by = min(progress.forgotten_by, lasted)
            return replace(Estimate.of(value, error, run.method), kind="confidence")

        watch.start(self._request, self._share)
        try:
            with task("Simulating", watch.allowed) as report:
                run = progress.run = progress.run or self._begun(subject, watch)
                while not self._is_enough((found := estimate(run)) and found[judged], progress):
                    if found and is_pilot:
                        break
                    report(watch.spent, interval_text(found[judged]) if found else "")
                    before = watch.spent
                    run.advance(effort.executor)
                    progress.last_round = watch.spent - before
        except KeyboardInterrupt:
            del self._model.processes[subject, effort.seed]  # its streams are in mid-round
            if found is None:
                raise
            effort.interruptions.append(None)
        finally:
            watch.stop()
            self._request = self._request if is_pilot else self._request.renewed()
        if found is None:
            raise _no_estimate(run, reading, subject)
        return found

    def _is_enough(self, found: Estimate | None, progress: _Progress) -> bool:
        effort, watch = self._request.effort, progress.watch
        after_next = watch.spent + 1.5 * progress.last_round
        if found is None:
            # The time that compiling took is no reason to give up before the first rounds.
            return after_next > watch.most and progress.last_round > watch.most / 100
        error = float(found.error.max())
        is_good = not effort.tolerance and error < _GOOD_ENOUGH and watch.spent > watch.allowed / 4
        return error <= aim_of(self._request) or is_good or after_next > watch.allowed

    def _begun(self, subject: _Subject, watch: Stopwatch) -> Run:
        model, horizon = self._model, max(subject.times, default=np.inf)
        engine = engine_of(
            model, subject.condition, subject.reward, horizon or 1.0, subject.absorbs
        )
        if engine.one_way and not (subject.times or subject.absorbs):
            raise (NoMeaning if "time" in engine.one_way else MeasureError)(
                f"no simulated path shows this model's long run, since {engine.one_way}. Ask for "
                "the measure at a time."
            )
        if math.isinf(engine.rarities.shelter.length) and not self._surely_fails():
            raise MeasureError(
                f"simulation cannot tell whether this model must fail: once "
                f"{engine.rarities.shelter.place}, it may never do so, and the MTTF would then be "
                "infinite. Ask for the reliability at a time."
            )
        edges, interest = _spans(subject, engine)
        blamed = len(model.declared.components) * subject.blames
        if blamed and "units" not in engine.changing:
            raise MeasureError(
                "simulation gives importance only with constant rates and no phases."
            )
        sampler = Sampler(
            engine,
            edges,
            interest,
            subject.absorbs,
            self._request.effort.budget,
            blamed,
            limit=subject.limit and subject.limit * (1 + _TIE) + 8 * EPSILON * horizon,
            whole_lives=subject.whole_lives,
        )
        has_target = model.has_down_states or subject.condition is not None
        return Run(
            sampler,
            self._request.effort.seed,
            has_target and not subject.whole_lives,
            lambda: watch.spent < _FOR_TRIALS * watch.most,
        )


def _per_time(column: int) -> Reading:
    return lambda scores: (scores[:, :, column], scores[:, :, paths.TIME])


def _doubt_of_first_failures(run: Run, rate: np.ndarray) -> np.ndarray | float:
    missed = unseen.unsteered(run, paths.FAILURES) + unseen.early_failures(run, rate)
    return missed + rate * unseen.shelters(run)


def _doubt_of_deviation(run: Run, deviation: np.ndarray) -> np.ndarray:
    mean = run.time / run.totals[:, 0, paths.ENDS].sum()
    wider = np.sqrt(deviation**2 + unseen.sheltered_variance(run, mean))
    return unseen.longest_lives(run, _deviation) + wider - deviation


def _deviation(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A ratio that is the standard deviation of the lives, and to first order varies as it does."""
    counts, lives, squares = (scores[:, :, k] for k in (paths.ENDS, paths.LIVES, paths.SQUARES))
    mean = lives.sum() / counts.sum()
    centred = squares - 2 * mean * lives + mean**2 * counts
    if not centred.sum() > _LEAST_VARIANCE * squares.sum():
        return 0 * counts, counts
    deviation = np.sqrt(centred.sum() / counts.sum())
    return (centred / deviation + deviation * counts) / 2, counts


def _spans(subject: _Subject, engine: Engine) -> tuple[np.ndarray, np.ndarray]:
    """The times at which the spans end, and the interest of a failure in each."""
    times = np.array(subject.times or [np.inf])
    reach = _OUTAGES_OF_INTEREST * max(
        (outage for rate, outage in engine.outages if rate), default=np.inf
    )
    if not subject.is_instant or np.isinf(reach):
        return times, np.ones(len(times))
    far = (times - reach)[np.diff(times, prepend=0) > 2 * reach]
    edges = np.union1d(times, far)
    return edges, np.where(np.isin(edges, far), _LITTLE_INTEREST, 1.0)


def _no_estimate(run: Run, reading: Reading, subject: _Subject) -> AccuracyError:
    if unseen.shelters(run) > _WIDEST / 2:
        cause = "its paths are too short to show a rare stay in which nothing can fail"
    elif run.estimate(reading) is None:
        cause = "its paths have not forgotten their start"
        if run.time < (settling := run.sampler.engine.settling) < np.inf:
            cause += f", which takes a time of about {settling:.1g}"
    elif subject.limit < np.inf:
        cause = "too few of its paths have had so much down time"
    elif subject.whole_lives:
        cause = "its lives are too few, or vary too little"
    else:
        cause = "it has seen too few failures, or too few survivors"
    when = f" up to t = {max(subject.times):g}" if subject.times else ""
    return AccuracyError(
        f"after {run.steps:,} events the simulation has no estimate{when}: {cause}. Give a larger "
        "budget, or ask about a likelier event."
    )
