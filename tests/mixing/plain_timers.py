"""The course of a chain with timers, of which one runs at a time, and with no dates.

Over time: what rings at t is what started a clock at t - T and has stayed. So the forward equation
has delayed terms, and its solution is a finite sum over how many delays have gone by.
In the long run: a stay under a clock is as good as an exponential stay with the same mean outcome.
"""

import math
from functools import cached_property

from flint import arb_mat, fmpq

from tests.mixing.plain_course import DOWN_TIME, UP_TIME, Course, OutOfReach, entry

MOST_DELAYS = 3


class TimedCourse(Course):
    def at(self, time):
        return self._delayed_sum(time)[0]

    def slope_at(self, time):
        return self._delayed_sum(time)[1]

    @cached_property
    def _rates(self):
        return self._generator(fmpq(0))

    @cached_property
    def _clocks(self):
        """For each clock: its delay, its states, where they lead within it, and its jumps."""
        clocks = []
        for name, (delay, states) in self.chain.clocks.items():
            jumps = self._matrix(self._flows(fmpq(0), at=name))
            stay = (self._only(states) * self._rates * delay).exp().mid()
            clocks.append((delay, self._only(states), stay, jumps))
        return clocks

    def _only(self, states):
        return self._matrix((state, state, 1) for state in states)

    @cached_property
    def _tail(self):
        generator = self._rates
        for _, inside, stay, jumps in self._clocks:
            change = inside * (stay + stay * jumps - self._identity())
            for state in (state for state in range(self.size) if inside[state, state] != 0):
                row = arb_mat([change.tolist()[state]])
                mean_stay = entry(row, UP_TIME) + entry(row, DOWN_TIME)
                generator = generator + self._only([state]) * (change / mean_stay - generator)
        return self._rows[0], generator.mid()

    def _delayed_sum(self, time):
        """The row and its slope. With z for a delay of one step, the transform of the row is
        start(z) / (s - generator(z)), and the term in z^k begins after k steps."""
        delays = [delay for delay, *_ in self._clocks]
        step = fmpq(math.gcd(*(int(d.p) for d in delays)), math.lcm(*(int(d.q) for d in delays)))
        steps = int((time / step).floor())
        if steps > MOST_DELAYS:
            raise OutOfReach
        if time not in self._exponentials:
            starts, generators = self._in_powers(step, steps)
            row = slope = arb_mat(1, self.width)
            for k in range(steps + 1):
                whole = _banded(generators[: k + 1])
                first = arb_mat([[each for start in starts[: k + 1] for each in start.entries()]])
                reached = first * (whole * (time - k * step)).exp().mid()
                row += arb_mat([reached.entries()[-self.width :]])
                slope += arb_mat([(reached * whole).entries()[-self.width :]])
            self._exponentials[time] = row.mid(), slope.mid()
        return self._exponentials[time]

    def _in_powers(self, step, steps):
        """`effects[k]` takes a clock's start to the change that rings make k steps later, and
        `restarts[k]` takes it to the starts that they make then."""
        identity, nothing = self._identity(), arb_mat(self.width, self.width)
        restarts, effects, entering = [identity], [nothing], nothing
        for _, inside, *_ in self._clocks:
            entering = entering + (identity - inside) * self._rates * inside
        for k in range(1, steps + 1):
            restart = effect = nothing
            for delay, inside, stay, jumps in self._clocks:
                if (earlier := k - int((delay / step).p)) >= 0:
                    ringing = restarts[earlier] * inside * stay * inside
                    restart, effect = (
                        restart + ringing * (identity + jumps),
                        effect + ringing * jumps,
                    )
            restarts.append(restart)
            effects.append(effect)
        start = self._rows[0]
        starts = [start, *(start * effect for effect in effects[1:])]
        return starts, [self._rates, *(entering * effect for effect in effects[1:])]


def _banded(terms):
    """The matrix that multiplies as a power series with these terms does."""
    rows = [term.tolist() for term in terms]
    width, count = terms[0].ncols(), len(terms)
    return arb_mat(
        [
            [0] * (width * k) + [each for term in rows[: count - k] for each in term[i]]
            for k in range(count)
            for i in range(width)
        ]
    ).mid()
