"""Trial runs that decide whether failures are rare, and learn how to steer towards them.

States are sorted into cells, by how near they are to being down and how far from the start. The
flows between cells make a small chain. A cell's worth is its chance there of failing before home.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from ctmc import solvers
from ctmc.simulation import paths
from ctmc.simulation.distance import CELLS
from ctmc.simulation.sampler import Sampler, Stream
from ctmc.solvers.structure import off_diagonal

_PLAIN_STEPS = 100_000
_STEERED_STEPS = 4_000
_RARE = 1 / 400  # with fewer failures per step than this, probes pay for themselves
_RARE_IF_BLAMING = 1 / 30  # for then a plain step looks at every component too
_RARE_IN_A_PATH = 0.05  # probes make one outage likelier, which does not help a total of several
_PLAIN_PATHS_DO = 0.5  # if the share of down time, times the cost of a probe's step, is more
_FEWEST_TRIALS, _MOST_TRIALS = 5, 400
_OFTEN = 0.02  # the share of the visits at which the start alone is home enough
_MEETINGS = 2  # one trial may miss the way on from a cell, which as a guess is sought again
_UNEXPLORED = 0.02  # the share of the chance of failing that may rest on cells never seen
_TRUST = 0.3  # in the chance of failing that the structure suggests
_LEAK = 1e-9  # from every cell to home, so that the small chain has a way out
_LEAST_WORTH = 1e-3  # relative to the centre: no cell is written off


def steered(sampler: Sampler, stream: Stream, in_time: Callable[[], bool]) -> Sampler:
    """The sampler with probes, if failures are too rare to do without."""
    visits = np.zeros((1, CELLS))
    scores = sampler.advance(stream, _PLAIN_STEPS, visits)
    seen = scores[:, paths.FAILURES].sum()
    if np.isfinite(sampler.edges[-1]):
        is_total = sampler.absorbs or sampler.limit < np.inf
        hits = np.cumsum(scores[:, paths.FAILURES]) if is_total else scores[:, paths.IS_DOWN]
        seen = hits[(sampler.interest == 1) & (sampler.edges > 0)].min(initial=np.inf)
    if sampler.limit < np.inf and seen > _RARE_IN_A_PATH * scores[0, paths.ENDS]:
        return sampler
    down_time, time = scores[:, [paths.DOWN_TIME, paths.TIME]].sum(axis=0)
    is_at_times = sampler.finishes and sampler.limit == np.inf
    if is_at_times and down_time * sampler.probe_cost > _PLAIN_PATHS_DO * time > 0:
        return sampler
    depths = int(sampler.engine.changing["head"]["depths"][0])
    is_often_down = visits[0, :depths].sum() > visits.sum() / 4
    if (
        seen > (_RARE_IF_BLAMING if sampler.blamed else _RARE) * scores[:, paths.STEPS].sum()
        or is_often_down
        or sampler.engine.starts_at_random
    ):
        return sampler
    is_down, start = np.arange(CELLS) < depths, _cell_at_start(sampler)
    if is_down[start]:
        return sampler
    is_home = _commonest(visits[0], depths) & ~is_down
    plain = sampler
    if not sampler.engine.weighs_chances and visits[0, start] > _OFTEN * visits.sum():
        # A rare state that shared a cell with a common one would never be sought, or set out from.
        is_home[:], sampler, stream.memory = False, _telling_apart(sampler), None
    is_home[start] = True
    flows, meetings = np.zeros((CELLS, CELLS + 1)), np.zeros(CELLS)
    found = replace(sampler, worth=np.where(is_home, -1.0, 1.0))
    for trial in range(_MOST_TRIALS):
        before = flows.sum(axis=1)
        found.advance(stream, _STEERED_STEPS * sampler.probe_cost, flows)
        meetings += flows.sum(axis=1) > before
        is_seen = meetings >= _MEETINGS
        is_guess = ~is_seen & ~is_home & ~is_down
        if not flows[:, :depths].any():
            # A clock shows no way ahead until it rings, so the nearest cells stand for the goal.
            is_guess |= (np.arange(CELLS) // depths == is_seen.argmax() // depths) & ~is_home
        worth, centre = _worth(flows, is_home, is_down | is_guess, is_down | is_guess)
        if sampler.engine.hides_failures:
            # A trial that has not heard some clock ring must not write off where it leads.
            scale = sampler.engine.changing["head"]["level_scale"][0]
            worth = np.maximum(worth, _TRUST * np.exp(-(np.arange(CELLS) // depths) / scale))
            leaving = flows[is_home].sum(axis=0)
            centre = max(centre, leaving[:CELLS] @ (worth * ~is_home) / (leaving.sum() or 1))
        if not centre:
            return plain
        worth = np.where(is_home, -1.0, np.maximum(worth, _LEAST_WORTH * centre))
        found = replace(sampler, worth=worth, centre=centre)
        if trial + 1 >= _FEWEST_TRIALS:
            guessed = _worth(flows, is_home, is_down | is_guess, is_guess)[1]
            if guessed < _UNEXPLORED * centre or not in_time():
                break
    return found if flows[:, :depths].any() else plain


def _telling_apart(sampler: Sampler) -> Sampler:
    """With cells by which variables have moved, as well as by how far."""
    head = sampler.engine.changing["head"].copy()
    head["tells_apart"] = 1
    changing = {**sampler.engine.changing, "head": head}
    return replace(sampler, engine=replace(sampler.engine, changing=changing))


def _cell_at_start(sampler: Sampler) -> int:
    machine = sampler.engine.machine(sampler.engine.start())
    return paths.cell_at_start(machine, np.random.default_rng(0))


def _commonest(visits: np.ndarray, depths: int) -> np.ndarray:
    """The cells that are no nearer to failure, and no deeper, than half of the visits are."""
    levels, failed = np.divmod(np.arange(CELLS), depths)
    for share in (0.3, 0.5, 0.7):
        level, depth = (
            np.quantile(v, q, weights=visits + 1e-9, method="inverted_cdf")
            for v, q in ((levels, 1 - share), (failed, share))
        )
        cells = (levels >= level) & (failed <= depth)
        if visits[cells].sum() >= visits.sum() / 5:
            break
    return cells


def _worth(
    flows: np.ndarray, is_home: np.ndarray, ends: np.ndarray, goals: np.ndarray
) -> tuple[np.ndarray, float]:
    """From each cell, the chance that the first of the `ends` is a goal, and comes before
    home; and that chance for a probe that sets out."""
    totals = flows.sum(axis=1)
    inside = np.append((totals > 0) & ~is_home & ~ends, False)
    rows = np.flatnonzero(inside)
    sources, targets = np.nonzero(flows[rows])
    shares = np.append(
        flows[rows][sources, targets] / totals[rows][sources], np.full(len(rows), _LEAK)
    )
    ends_of = np.append(rows[sources], rows), np.append(targets, np.full(len(rows), CELLS))
    chances = csr_array((shares, ends_of), shape=(CELLS + 1, CELLS + 1))
    rates, wins = off_diagonal(chances), np.append(goals, False) * 1.0
    worth = solvers.expected_total(rates, inside, rates @ wins).values + wins
    return worth[:CELLS], float(flows[is_home].sum(axis=0) @ worth / (totals[is_home].sum() or 1))
