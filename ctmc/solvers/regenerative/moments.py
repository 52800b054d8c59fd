"""More than the mean of the time until a chain with clocks enters a closed class."""

import numpy as np
from scipy.sparse import csr_array

from ctmc import solvers
from ctmc.solvers.regenerative.embedded import METHOD, Embedded
from ctmc.solvers.solution import EPSILON, Solution, joined


def time_if_ending_in(embedded: Embedded, ends: np.ndarray) -> Solution:
    """The mean of that time, where paths count 0 unless they end in the mask `ends`."""
    rates, times = embedded.rates, embedded.passage
    onward = solvers.expected_total(rates, ~embedded.recurrent, rates @ (ends * 1.0))
    [lengths], error = embedded.early_moments(1)
    chances = onward.values + ends
    total = times.values @ (lengths @ chances + embedded.delays * (embedded.late @ chances))
    error += float(times.error + onward.error) + 2 * embedded.error
    return Solution(total, joined(METHOD, times.method), error)


def deviation(embedded: Embedded) -> Solution:
    """The standard deviation of that time.

    The mean square less the squared mean loses every digit if the time is nearly fixed. A sum of
    the squared surprises of the periods does not, but fails if there are very many of them. Both
    are formed, and the one with the smaller error is kept.
    """
    inside, times = ~embedded.recurrent, embedded.passage
    scale = float(abs(times.values.sum()))  # so that products of times stay within range
    remaining = solvers.expected_total(embedded.rates, inside, inside / scale)
    (lengths, squares), error = embedded.early_moments(2)
    error += float(times.error + remaining.error) + 2 * embedded.error + 4 * EPSILON
    longest = float(np.abs(remaining.values).max())
    lives, unit = remaining.values / longest, scale * longest
    delays = embedded.delays / unit
    mean, weights = embedded.initial @ lives, times.values

    def flows(rates: csr_array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        moves = rates.tocoo()
        kept = inside[moves.row]
        return (weights[moves.row] * moves.data)[kept], moves.row[kept], moves.col[kept]

    def surprises(counts: np.ndarray, gaps: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """The total of the squared gaps, and its absolute error. A gap is a sum of `sizes`."""
        blur = error * np.abs(sizes)
        return np.array([counts @ gaps**2, np.abs(counts) @ (blur * (2 * np.abs(gaps) + blur))])

    early, source, target = flows(embedded.early)
    by_periods = surprises(early, lives[target] - lives[source], lives[target] + lives[source])
    timed, source, target = flows(lengths / unit)
    square = flows(squares / unit / unit)[0].sum()
    by_periods += [
        square + 2 * timed @ (lives[target] - lives[source]),
        2 * error * abs(square + 2 * timed @ (lives[target] + lives[source])),
    ]
    square += 2 * timed @ lives[target]

    late, source, target = flows(embedded.late)
    square += late @ (delays[source] * (delays[source] + 2 * lives[target]))
    starts = np.flatnonzero(embedded.initial)
    after = np.append(delays[source] + lives[target], lives[starts])
    before = np.append(lives[source], np.full(len(starts), mean))
    method = joined(METHOD, times.method)
    if not len(early) and (np.abs(after - before) <= error * np.abs(after + before)).all():
        return Solution(np.array(0 * mean), method, 0.0)  # every path takes the same time
    counts = np.append(late, embedded.initial[starts])
    by_periods += surprises(counts, after - before, after + before)

    by_moments = np.array([square - mean**2, 2 * error * abs(square + mean**2)])
    variance, doubt = min(by_periods, by_moments, key=lambda pair: abs(pair[1]))
    if variance.real <= abs(doubt):
        return Solution(np.sqrt(abs(doubt)) * unit, method, 1.0)
    return Solution(np.sqrt(variance) * unit, method, abs(doubt / variance) / 2 + error)
