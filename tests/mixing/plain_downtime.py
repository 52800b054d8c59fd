"""The chance of more than so much down time, for constant rates, as a race between two clocks.

One clock runs while the system is up and the other while it is down, and the state changes only
at their Poisson ticks. The down clock must pass its limit before the other uses the rest of the time.
"""

import math
from itertools import accumulate

from flint import arb, arb_mat

from tests.mixing.plain_course import OutOfReach
from tests.mixing.plain_language import exact

LEFT_OUT, SMALLEST = 1e-36, 1e-18
MOST_TICKS = 25  # on average, of one clock


def downtime_exceeds(start, generator, down, limit, time):
    if limit >= time:
        return arb(0)
    size = len(down)
    up_step, up_ticks = _clock(generator, [not each for each in down], time - limit)
    down_step, down_ticks = _clock(generator, down, limit)
    at_least = list(accumulate(reversed(up_ticks)))[::-1]
    is_down, total = arb_mat([[int(each)] for each in down]), arb(0)
    # After n ticks in all, row j holds the paths on which j of them were the down clock's.
    height = len(down_ticks)
    paths = arb_mat(height, size, start.entries()[:size] + [0] * (size * (height - 1)))
    lower = arb_mat([[int(i == j + 1) for j in range(height)] for i in range(height)])
    for n in range(len(at_least) + height):
        for j, chance in enumerate((paths * is_down).entries()):
            if 0 <= n - j < len(at_least):
                total += chance * down_ticks[j] * at_least[n - j]
        paths = (paths * up_step + lower * paths * down_step).mid()
    if 0 < total.mid() < SMALLEST:
        raise OutOfReach
    return total


def _clock(generator, runs, length):
    """The matrix of one tick, and the chance of each number of ticks in that length of time."""
    states = [state for state, is_running in enumerate(runs) if is_running]
    # Rounded, so that two close models tick alike.
    pace = exact(f"{1.1 * max([1e-3, *(-float(generator[s, s]) for s in states)]):.2g}")
    mean = arb(pace * length)
    if mean > MOST_TICKS:
        raise OutOfReach
    step = arb_mat(len(runs), len(runs))
    for i in states:
        for j in range(len(runs)):
            step[i, j] = int(i == j) + generator[i, j] / pace
    chances = [(-mean).exp()]
    while len(chances) <= math.ceil(float(mean)) or chances[-1] > LEFT_OUT:
        chances.append(chances[-1] * mean / len(chances))
    return step.mid(), chances
