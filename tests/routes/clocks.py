"""Random graphs with timers, and their answers in many-digit arithmetic, by textbook methods that
subtract freely: the Laplace transform of a period, and the Taylor series of the delay equations."""

from dataclasses import dataclass, replace

import mpmath as mp
import numpy as np

from ctmc import Model

DIGITS = 120


@dataclass
class Clocks:
    """State 0 is the start, and the last one is down. Delays are whole numbers."""

    rates: np.ndarray
    clock: list  # of each state; None for none
    delays: list
    jumps: np.ndarray  # in quarters, so that rows sum to 1 exactly

    @classmethod
    def drawn(cls, seed, decades=(-2, 0.3)):
        random = np.random.default_rng(seed)
        size = int(random.integers(3, 6))
        kept = (random.random((size, size)) < 0.3) | np.roll(np.eye(size, dtype=bool), 1, axis=1)
        rates = 10 ** random.uniform(*decades, (size, size)) * kept * ~np.eye(size, dtype=bool)
        clock = [0, *((None, 0, 0, 1)[k] for k in random.integers(4, size=size - 1))]
        jumps = random.multinomial(2, np.ones(size) / size, size) / 2
        return cls(rates, clock, random.integers(1, 4, 2).tolist(), jumps)

    @property
    def size(self):
        return len(self.clock)

    def model(self):
        model = Model().add_states(*range(self.size)).start_in("0").mark_down(str(self.size - 1))
        for i, j in zip(*np.nonzero(self.rates), strict=True):
            model.transition(i, j, float(self.rates[i, j]))
        for i, j in zip(*np.nonzero(self.jumps), strict=True):
            if (k := self.clock[i]) is not None:
                chance = float(self.jumps[i, j])
                model.transition(i, j, after=self.delays[k], probability=chance, name=f"c{k}")
        return model.add_reward("rings", transitions={"c0": 1})

    def until_failure(self):
        rates = self.rates.copy()
        rates[-1] = 0
        return replace(self, rates=rates, clock=[*self.clock[:-1], None])

    def _split(self):
        """The generator of a period, and the rates that end one."""
        within, leaving = mp.zeros(self.size), mp.zeros(self.size)
        for i, j in zip(*np.nonzero(self.rates), strict=True):
            i, j, rate = int(i), int(j), mp.mpf(repr(float(self.rates[i, j])))
            goes_on = self.clock[i] is not None and self.clock[i] == self.clock[j]
            (within if goes_on else leaving)[i, j] = rate
            within[i, i] -= rate
        return within, leaving

    def _rings(self, within):
        rings = mp.zeros(self.size)
        for k, delay in enumerate(self.delays):
            whole = mp.expm(within * delay)
            for i in (i for i in range(self.size) if self.clock[i] == k):
                rings[i, :] = whole[i, :]
        return rings

    def _resolvent(self, s):
        """The transforms of the probability of each state, and of the rings in each."""
        within, leaving = self._split()
        within -= s * mp.eye(self.size)
        rings = self._rings(within)
        stays = (rings - mp.eye(self.size)) * within**-1
        starts = (mp.eye(self.size) - stays * leaving - rings * mp.matrix(self.jumps)) ** -1
        return starts[0, :] * stays, starts[0, :] * rings

    @mp.workdps(DIGITS)
    def long_run(self):
        """The probability of each state, and the rate of rings in each."""
        s = mp.mpf(10) ** -45
        return [np.array([float(s * x) for x in each]) for each in self._resolvent(s)]

    @mp.workdps(2 * DIGITS)
    def life(self):
        """The mean and the standard deviation of the time to failure."""
        s, absorbed = mp.mpf(10) ** -60, self.until_failure()
        one, two = (sum(list(absorbed._resolvent(k * s)[0])[:-1]) for k in (1, 2))
        return float(one), float(mp.sqrt(2 * (one - two) / s - one**2))

    @mp.workdps(50)
    def at(self, time, terms=70):
        """The state probabilities, and their integral from 0."""
        within, leaving = self._split()
        rings, leaving, within = (
            np.array(m.tolist()) for m in (self._rings(within), leaving, within)
        )
        lags = [0 if k is None else self.delays[k] for k in self.clock]
        jumps, state = self.jumps * mp.mpf(1), np.eye(self.size)[0] * mp.mpf(1)
        atoms, starts, total = [state], [], 0

        def due(past, cell):
            return (
                np.array(
                    [
                        past[cell - m][..., i] if 0 < m <= cell else 0 * past[0][..., i]
                        for i, m in enumerate(lags)
                    ]
                ).T
                @ rings
            )

        for cell in range(int(time) + 1):
            if cell:
                ringing = due(atoms, cell)
                atoms.append(ringing @ jumps)
                state = state + atoms[-1] - ringing
            flow = due(starts, cell) if cell else np.zeros((terms, self.size))
            series, begun = [state], []
            for k in range(terms):
                begun.append(series[k] @ leaving + flow[k] @ jumps)
                series.append((series[k] @ within + begun[k] - flow[k]) / (k + 1))
            starts.append(np.array(begun))
            u = min(mp.mpf(repr(time)) - cell, mp.mpf(1))
            state = sum(each * u**k for k, each in enumerate(series))
            total = total + sum(each * u ** (k + 1) / (k + 1) for k, each in enumerate(series))
        return state.astype(float), total.astype(float)
