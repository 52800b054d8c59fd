"""The measures of a simulated system: what each one scores, and when there is enough."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from ctmc.errors import MeasureError
from ctmc.measures.estimate import Estimate
from ctmc.measures.process import Times, where_longer
from ctmc.progress import task
from ctmc.routes.approximate import Stopwatch, aim_of, interval_text
from ctmc.routes.paths import unseen
from ctmc.routes.paths.subjects import WIDEST, Subject, begun, has_a_haven, no_estimate
from ctmc.routes.request import Request, kept
from ctmc.simulation import paths
from ctmc.simulation.runs import Reading, Run
from ctmc.simulation.sampler import Stuck
from ctmc.solvers.solution import joined

# With no tolerance, a run this good stops once the rest of the budget could not halve its error.
_GOOD_ENOUGH = 0.009
_SPREAD_OF_TIMES = 5  # the most by which the times of one run differ
_SOON_FORGOTTEN = 0.003  # of the mean life: a start that is forgotten by then leaves it exponential
_LEAST_VARIANCE = 1e-10  # relative to the mean square, from which it is subtracted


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
        return self._chance(Subject(), up, times)

    def probability(self, condition: str, times: Times) -> Estimate:
        return self._chance(Subject(condition=condition), False, times)

    def time_spent(self, up: bool, times: np.ndarray) -> Estimate:
        self._require_down_states()
        return self._at(Subject(), times, paths.DOWN_TIME, out_of=times if up else None)

    def frequency(self, times: None) -> Estimate:
        self._require_down_states()
        return self._mean(Subject(), paths.FAILURES)

    def survival(self, alive: bool, times: np.ndarray) -> Estimate:
        self._require_down_states()
        whole = np.ones(len(times)) if alive else None
        return self._at(Subject(absorbs=True), times, paths.FAILURES, whole).capped()

    def mttf(self) -> Estimate:
        """A path starts anew at each failure, and the MTTF is its time over their number."""
        self._require_down_states()
        if has_a_haven(self._model):
            return Estimate.of(np.inf)
        try:
            return Estimate.of(1.0) / self._mean(Subject(absorbs=True), paths.FAILURES)
        except Stuck:
            return Estimate.of(np.inf, 0.0, "simulation")

    def time_to_failure_sd(self) -> Estimate:
        """From whole lives, unless they are too long to follow."""
        self._require_down_states()
        if has_a_haven(self._model):
            return Estimate.of(np.inf)
        try:
            return (
                self._deviation_if_rare()
                or self._refined(
                    Subject(absorbs=True, whole_lives=True),
                    _deviation,
                    doubt=_doubt_of_deviation,
                )[0]
            )
        except Stuck:
            return Estimate.of(np.inf, 0.0, "simulation")

    def _deviation_if_rare(self) -> Estimate | None:
        """Once the start is forgotten, failures come at a constant rate. So the life is exponential
        but for that first stretch, and its deviation is within so much of its mean."""
        subject = Subject(absorbs=True)
        reading, progress = _per_time(paths.FAILURES), self._progress(subject)
        progress.watch.start(self._request)
        progress.run = progress.run or begun(self._request, subject, progress.watch)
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
        subject = Subject(limit=float(limit))
        return where_longer(
            limit, times, lambda longer: self._at(subject, longer, paths.OVERRUNS).capped()
        )

    def reward(self, name: str, times: Times, accumulate: bool = False) -> Estimate:
        subject = Subject(reward=name)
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
        subject = Subject(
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

    def _chance(self, subject: Subject, opposite: bool, times: Times) -> Estimate:
        if times is None:
            return self._mean(subject, paths.DOWN_TIME, opposite).capped()
        whole = np.ones(len(times)) if opposite else None
        return self._at(replace(subject, is_instant=True), times, paths.IS_DOWN, whole).capped()

    def _mean(self, subject: Subject, column: int, opposite: bool = False) -> Estimate:
        def doubt(run: Run, value: np.ndarray) -> np.ndarray | float:
            if subject.absorbs:
                return _doubt_of_first_failures(run, value)
            if column == paths.FAILURES:
                missed = unseen.unsteered(run, column) + unseen.flurries(run)
                return missed + unseen.long_stays(run, value)
            down_time = unseen.outages(run) + unseen.unsteered(run, paths.DOWN_TIME)
            if subject.reward:
                own = down_time * np.abs(value) + unseen.windfalls(run)
            else:
                own = np.float64(down_time + unseen.down_stays(run))
            return own + unseen.long_stays(run, value)

        whole = np.ones(1) if opposite else None
        return self._refined(subject, _per_time(column), whole, doubt=doubt)[0]

    def _at(
        self, subject: Subject, times: np.ndarray, column: int, out_of: Times = None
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
        self, subject: Subject, times: np.ndarray, column: int, out_of: Times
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

    def _progress(self, subject: Subject) -> _Progress:
        return kept(self._model, (subject, self._request.effort.seed), _Progress)

    def _refined(
        self,
        subject: Subject,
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
                is_sound = (width <= WIDEST * np.abs(value)) | bool(subject.reward)
                value = value if out_of is None else out_of - value
                is_sound &= (width <= WIDEST * np.abs(value)) | bool(subject.reward)
                error = np.where(width == 0, 0, np.where(is_sound, width / np.abs(value), np.nan))
            if not (error[judged] < np.inf).all():
                return None
            lasted = run.totals[..., paths.TIME].sum(axis=1).max()
            progress.forgotten_by = min(progress.forgotten_by, lasted)
            return replace(Estimate.of(value, error, run.method), kind="confidence")

        watch.start(self._request, self._share)
        try:
            with task("Simulating", watch.allowed) as report:
                run = progress.run = progress.run or begun(self._request, subject, watch)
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
            raise no_estimate(run, reading, subject)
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
