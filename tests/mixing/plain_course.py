"""The forward equations of a chain, solved with dense matrices in many digits.

The unknown is one row: the probability of each state, and after those, running totals.
"""

import math
from bisect import bisect_right
from functools import cached_property

from flint import arb, arb_mat, arb_series, fmpq

from tests.mixing.plain_chain import closure
from tests.mixing.plain_language import INSTANT, evaluate, exact, names_in

# The last columns. Before them stands one for each of the chain's own totals.
TOTALS = UP_TIME, DOWN_TIME, FAILURES = -3, -2, -1

# A Taylor step ends where its last terms reach this share of a probability, or else the floor.
ORDER = 36
STEP_ERROR = 1e-19
STEP_FLOOR = 1e-42
# In jumps of the quickest state. This keeps a step accurate for states that hold next to nothing.
LONGEST_STEP = 3
MOST_STEPS = 300
# Where rates age for ever, the course is followed until so little is left to fail.
UNDECIDED = 1e-19


class OutOfReach(Exception):
    """The plain solve has no answer of its own to this question."""


class Course:
    """With `until_failure`, what goes down leaves the states, and stays in `FAILURES`. So does
    what is struck down from any state, at the rate `strikes`."""

    def __init__(self, chain, until_failure, strikes=0):
        self.chain, self.until_failure, self.strikes = chain, until_failure, strikes
        self.size = len(chain.states)
        totals = () if until_failure else chain.totals
        self.columns = {total: self.size + k for k, total in enumerate(totals)}
        self.width = self.size + len(totals) + len(TOTALS)
        start = arb_mat(1, self.width, [*chain.start, *[0] * (self.width - self.size)])
        if until_failure:
            start *= self._change([False] * self.size, chain.phases[0].down)
        self._times, self._rows = [fmpq(0)], [start]
        self._exponentials, self._steps = {}, 0

    def at(self, time):
        """The row at `time`, after whatever happens then."""
        chain = self.chain
        if time > chain.lead_in and not chain.ages:
            periods = ((time - chain.lead_in) / chain.period).floor() if chain.period else 0
            row = self.at(chain.lead_in)
            if periods >= 2**63:  # past what a matrix can be raised to
                raise OutOfReach
            if periods:
                row, time = row * self._over_period ** int(periods), time - periods * chain.period
            return self._carried(row, chain.lead_in, time).mid()
        while self._times[-1] < time:
            self._step_on()
        last = bisect_right(self._times, time) - 1
        return self._step(self._rows[last], self._times[last], time)[1]

    def slope_at(self, time):
        return self.at(time) * self._generator(time)

    def constant_rates(self):
        """The first row and the generator, if nothing else decides the course."""
        if self.chain.lead_in or self.chain.ages or self.chain.clocks:
            raise OutOfReach
        return self._tail

    def long_run(self):
        """The rate at which each total grows in the end."""
        start, generator = self._tail
        limit, _ = _ending(start, generator, self.size)
        return limit * generator / (self.chain.period or 1)

    def final(self):
        """The chance of ever failing, and the mean time until then."""
        if self.chain.ages:
            return self._final_by_marching()
        start, generator = self._tail
        limit, times = _ending(start, generator, self.size, leaks=FAILURES)
        row = start + times * generator
        survives = any(chance != 0 for chance in limit.entries())
        return entry(row, FAILURES), arb(math.inf) if survives else entry(row, UP_TIME)

    def _final_by_marching(self):
        chain, links = self.chain, []
        time, end = chain.lead_in, chain.lead_in + (chain.period or 1)
        while time < end:
            following = chain.next_date(time) or end
            matrices = [self._generator((time + following) / 2), *self._events(following)]
            links += [(j, i) for matrix in matrices for i, j in _links(matrix, self.size)]
            time = following
        exposed = closure({self.width + FAILURES}, links)
        self.at(chain.lead_in)
        for time, row in self._marks():
            chances = row.entries()[: self.size]
            left = sum(abs(chances[state]) for state in exposed if state < self.size)
            if time >= chain.lead_in and left <= UNDECIDED * entry(row, FAILURES):
                survives = any(p != 0 for state, p in enumerate(chances) if state not in exposed)
                return entry(row, FAILURES), arb(math.inf) if survives else entry(row, UP_TIME)

    def _marks(self):
        yield from zip(self._times, self._rows, strict=True)
        while True:
            self._step_on()
            yield self._times[-1], self._rows[-1]

    @cached_property
    def _tail(self):
        """The row after the lead-in, and a generator for the rest: by time, or by period."""
        if self.chain.ages:
            raise OutOfReach
        start = self.at(self.chain.lead_in)
        if self.chain.period:
            return start, self._over_period - self._identity()
        return start, self._generator(self.chain.lead_in + 1)

    @cached_property
    def _over_period(self):
        start = self.chain.lead_in
        return self._carried(self._identity(), start, start + self.chain.period).mid()

    def _carried(self, rows, time, end):
        while time < end:
            time, rows = self._step(rows, time, min(self.chain.next_date(time) or end, end))
        return rows

    def _step_on(self):
        """The steps do not depend on the question, so that two close models take the same ones."""
        time, row = self._times[-1], self._rows[-1]
        self._steps += self.chain.is_curved(time)
        if self._steps > MOST_STEPS:
            raise OutOfReach
        time, row = self._step(row, time, self.chain.next_date(time), whole=False)
        self._times.append(time)
        self._rows.append(row)

    def _step(self, rows, time, end, whole=True):
        """On to `end`, with no date in between. Along a curve it may stop short, unless `whole`."""
        if time == end:
            return time, rows
        if self.chain.is_curved(time):
            end, rows = self._taylor_step(rows, time, end, whole)
        else:
            rows = rows * self._exponential((time + end) / 2, end - time)
        for matrix in self._events(end):
            rows = rows * matrix
        return end, rows.mid()

    def _exponential(self, instant, length):
        generator = self._generator(instant)
        key = (length, *(rate.man_exp() for rate in generator.entries()))
        if key not in self._exponentials:
            self._exponentials[key] = (generator * length).exp().mid()
        return self._exponentials[key]

    def _flows(self, instant, time=None, at=None):
        """(row, column, weight) for each term of the generator, or of the jumps `at` a schedule."""
        phase = self.chain.phases[self.chain.phase_at(instant)]
        now, known = {"t": instant if time is None else time, INSTANT: instant}, {}

        def value(expression, state):
            scope = phase.scopes[state]
            key = (expression, *(scope.get(name) for name in names_in(expression)))
            if key not in known:
                known[key] = evaluate(expression, scope | now)
            return known[key]

        def earned(earnings, state, weight):
            for total, amount in earnings if self.columns else ():
                yield state, self.columns[total], weight * value(amount, state)

        for source, target, weight, earns, schedule, _ in phase.arrows:
            if schedule != at:
                continue
            weight, fails = value(weight, source), phase.down[target] > phase.down[source]
            yield source, source, -weight
            if not (self.until_failure and phase.down[target]):
                yield source, target, weight
            if fails:
                yield source, FAILURES, weight
            yield from earned(earns, source, weight)
        for state in range(self.size) if at is None else ():
            yield state, DOWN_TIME if phase.down[state] else UP_TIME, fmpq(1)
            yield from earned(phase.earnings[state], state, 1)
            if self.strikes:
                yield state, state, -self.strikes
                yield state, FAILURES, self.strikes

    def _generator(self, instant):
        return self._matrix(self._flows(instant))

    def _events(self, time):
        """The matrices of what happens at `time`: a change of phase, and scheduled jumps."""
        chain = self.chain
        before, after = chain.phase_at(time - exact("1e-130")), chain.phase_at(time)
        if before != after:
            yield self._change(chain.phases[before].down, chain.phases[after].down)
        for name in chain.schedules_at(time):
            stays = [(k, k, fmpq(1)) for k in range(self.width)]
            yield self._matrix([*stays, *self._flows(time, at=name)])

    def _change(self, was_down, is_down):
        matrix = self._identity()
        for state in range(self.size):
            if is_down[state] and not was_down[state]:
                matrix[state, self.width + FAILURES] = 1
                matrix[state, state] = int(not self.until_failure)
        return matrix

    def _identity(self):
        return self._matrix((k, k, 1) for k in range(self.width))

    def _summed(self, flows):
        sums = {}
        for row, column, weight in flows:
            place = row, column % self.width
            sums[place] = sums.get(place, 0) + weight
        return sums

    def _matrix(self, flows):
        matrix = arb_mat(self.width, self.width)
        for place, weight in self._summed(flows).items():
            matrix[place] = weight
        return matrix.mid()

    def _taylor_step(self, row, time, end, whole):
        """A series in s, where t = time * e^s. In s, even a hazard that is infinite at 0 is smooth."""
        instant = (time + end) / 2 if end else time + 1
        if time == 0:
            return self._dawn(end or fmpq(1), instant), row
        clock = arb_series([0, 1], prec=ORDER).exp() * time
        terms, quickest = self._series(row, self._flows(instant, clock), clock)
        if not whole:
            reach = min(_reach(terms), math.log1p(LONGEST_STEP / max(quickest, 1e-3)))
            furthest = time * (1 + exact(f"{math.expm1(reach):.2g}"))
            end = min(end or furthest, furthest)
        length = arb(end / time).log()
        powers = arb_mat(1, ORDER, [length**k for k in range(ORDER)])
        return end, powers * arb_mat(terms)

    def _series(self, row, flows, clock):
        """The row's Taylor terms, and the quickest rate of leaving a state."""
        # The generator's terms stand one below the other, so that one product convolves them.
        stacked = arb_mat(ORDER * self.size, self.width)
        for (source, target), weight in self._summed(flows).items():
            for k, coefficient in enumerate((clock * weight).coeffs()):
                stacked[k * self.size + source, target] = coefficient
        terms, history = [row.entries()], arb_mat(1, stacked.nrows()).entries()
        for k in range(1, ORDER):
            history = terms[-1][: self.size] + history[: -self.size]
            terms.append((arb_mat([history]) * stacked / k).mid().entries())
        return terms, max(-float(stacked[state, state]) for state in range(self.size))

    def _dawn(self, time, instant):
        """A time so early that nothing can have happened yet."""
        while any(abs(arb(w * time)) > 1e-30 for *_, w in self._flows(instant, time)):
            time /= 10**4
        return time


def entry(row, column):
    return row[0, column % row.ncols()]


def _reach(terms):
    """How far a series can be trusted, by its last terms."""
    allowed = [STEP_ERROR * abs(float(first)) + STEP_FLOOR for first in terms[0]]
    return min(
        (room / max(abs(float(term)), 1e-300)) ** (1 / k)
        for k in (ORDER - 2, ORDER - 1)
        for room, term in zip(allowed, terms[k], strict=True)
    )


def _links(matrix, size):
    return [
        (i, j) for i in range(size) for j in range(matrix.ncols()) if i != j and matrix[i, j] != 0
    ]


def _ending(start, generator, size, leaks=None):
    """The limit of the states' probabilities, and the mean time in each state that is left for good.

    The column `leaks` takes probability out of the states.
    """
    width = generator.ncols()
    links = [(i, j) for i, j in _links(generator, size) if j < size or j - width == leaks]
    onward = {state: frozenset(closure({state}, links)) for state in range(size)}
    reached = set().union(*(onward[state] for state in range(size) if start[0, state] != 0))
    reached = sorted(reached & onward.keys())
    classes = {onward[i] for i in reached if all(i in onward.get(j, ()) for j in onward[i])}
    passing = [state for state in reached if not any(state in each for each in classes)]

    def solved(states, equations, right):
        row = arb_mat(1, width)
        found = arb_mat(equations).solve(arb_mat(len(states), 1, right), algorithm="approx")
        for state, value in zip(states, found.entries(), strict=True):
            row[0, state] = value
        return row

    def balance(states):
        return [[-generator[i, j] for i in states] for j in states]

    times = limit = arb_mat(1, width)
    if passing:
        times = solved(passing, balance(passing), [start[0, state] for state in passing])
    arrived = start + times * generator
    for states in map(sorted, classes):
        mass = sum(arrived[0, state] for state in states)
        equations = [[1] * len(states), *balance(states)[1:]]
        limit = limit + solved(states, equations, [mass] + [0] * (len(states) - 1))
    return limit.mid(), times
