"""How high each state stands in its column, so that few arrows cross and all are short."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations

import numpy as np

APART = 2  # heights are whole numbers, and two in one column differ by at least this
# What each fault costs, against 1 for a crossing.
_THROUGH_A_STATE = 0.9
_PAST_A_STATE = 1.2  # by an arrow within a column
_SLOPE = 0.035
_OFF_CENTRE = 0.12
_TALL, _TOO_TALL = 0.25, 0.9
_FULL_COLUMN = 8  # so many states nearly fill the height of a page
_SEARCHES = 24
_STEPS_PER_STATE = 45
_WORK = 4e7  # pairs of arrows compared, in all
_HOT, _COLD = 1.2, 0.04


@lru_cache(maxsize=16)  # a model is often drawn again with other rates
def heights(columns: tuple[int, ...], links: tuple[tuple[int, int], ...]) -> Sequence[int]:
    """Several searches by simulated annealing run side by side, from a fixed seed."""
    column = np.array(columns)
    sizes = np.bincount(column)
    if sizes.max() == 1 or not links:
        return _stacked(column, np.arange(len(column))).tolist()
    cost = _Cost(column, links)
    free = int((sizes[column] > 1).sum())
    steps = min(_STEPS_PER_STATE * free * min(free, 12) // 12, int(_WORK / cost.work), 3000)
    searches = int(np.clip(_WORK / cost.work / steps, 1, _SEARCHES))
    # With little time for each state, heat would only undo the first guess.
    hot = _HOT if steps * searches > 100 * free else 4 * _COLD
    now = np.tile(_by_neighbours(column, links), (searches, 1))
    costs = cost(now)
    best, least = now[0].copy(), costs[0]
    random, each = np.random.RandomState(0), np.arange(searches)
    mates = column[:, None] == column
    for heat in np.geomspace(hot, _COLD, steps):
        state = random.randint(len(column), size=searches)
        kind, far, luck = random.random_sample((3, searches, 1))
        own, same = now[each, state][:, None], mates[state]
        way = np.where(far < 0.5, -1, 1)
        # A state pushes those beyond it, or its column shifts, or it leaps, and swaps if it must.
        pushed = now + way * (same & (((now - own) * way >= 0) | (kind < 0.1)))
        goal = np.rint((2 * far - 1) * (sizes[column[state]][:, None] + 2)).astype(int)
        there = same & (abs(now - goal) < APART)
        goal = np.where(there.any(1), now[each, there.argmax(1)], goal[:, 0])[:, None]
        leapt = np.where(same & (now == goal), own, now)
        leapt[each, state] = np.where(kind[:, 0] < 0.5, (own + way)[:, 0], goal[:, 0])
        nudged = np.where(np.arange(len(column)) == state[:, None], leapt, now)
        trial = np.where(kind < 0.3, pushed, np.where(kind < 0.5, nudged, leapt))
        found = cost(trial)
        taken = found < costs - heat * np.log1p(-luck[:, 0])
        now[taken], costs[taken] = trial[taken], found[taken]
        if costs.min() < least:
            best, least = now[costs.argmin()].copy(), costs.min()
    # Of a picture and its mirror image, the one with the earlier states on top.
    order = np.arange(len(column))
    return (best if (best - best.mean()) @ order >= 0 else -best).tolist()


def _stacked(column: np.ndarray, keys: np.ndarray) -> np.ndarray:
    order, sizes = np.lexsort((keys, column)), np.bincount(column)
    place = np.empty(len(column), int)
    place[order] = np.arange(len(column)) - (np.cumsum(sizes) - sizes)[column[order]]
    return APART * place - (sizes[column] - 1) * APART // 2


def _by_neighbours(column: np.ndarray, links: Sequence[tuple[int, int]]) -> np.ndarray:
    """A first guess: each column in the order of its neighbours' mean heights, to and fro."""
    joined = np.eye(len(column), dtype=int)
    for a, b in links:
        joined[a, b] = joined[b, a] = 8
    height = _stacked(column, np.arange(len(column)))
    crowded = np.flatnonzero(np.bincount(column) > 1)
    for way in (1, -1, 1, -1, 1):
        for each in crowded[::way]:
            inside = column == each
            weights = joined[inside] * ((column - each) * way <= 0)
            height[inside] = _stacked(column[inside], weights @ height / weights.sum(1))
    return height


class _Cost:
    """The faults of many layouts at once, with arrows taken as straight."""

    def __init__(self, column: np.ndarray, links: Sequence[tuple[int, int]]) -> None:
        ends = np.array([sorted(link, key=lambda state: column[state]) for link in links])
        self.a, self.b = ends.T
        first, last = column[self.a], column[self.b]
        self.span = last - first
        # A mark is where an arrow meets a column.
        self.link = np.repeat(np.arange(len(ends)), self.span + 1)
        base = np.cumsum(self.span + 1) - self.span - 1 - first
        self.share = (np.arange(len(self.link)) - (base + first)[self.link]) / np.maximum(
            self.span[self.link], 1
        )
        i, j = np.triu_indices(len(ends), 1)
        left, right = np.maximum(first[i], first[j]), np.minimum(last[i], last[j])
        may_cross = (left < right) & (self.a[i] != self.a[j]) & (self.b[i] != self.b[j])
        self.pairs = [(base[k] + side)[may_cross] for side in (left, right) for k in (i, j)]
        over, self.under = np.nonzero((first[:, None] < column) & (column < last[:, None]))
        self.over = base[over] + column[self.under]
        self.upright, self.beside = np.nonzero(
            (self.span == 0)[:, None] & (first[:, None] == column)
        )
        mates = [p for p in combinations(range(len(column)), 2) if column[p[0]] == column[p[1]]]
        self.mates = np.array(mates).T
        self.members = (column == np.unique(column)[:, None]).astype(float)
        self.per_height = _TALL if np.bincount(column).max() < _FULL_COLUMN else _TOO_TALL
        self.work = int(may_cross.sum()) + len(over) + len(mates) + len(self.link)

    def __call__(self, layouts: np.ndarray) -> np.ndarray:
        y = np.ascontiguousarray(layouts.T, float)
        tail, rise = y[self.a], y[self.b] - y[self.a]
        marks = tail[self.link] + self.share[:, None] * rise[self.link]
        p, q, r, s = (marks.take(each, axis=0) for each in self.pairs)
        beside = y[self.beside] - tail[self.upright]
        total = (
            ((p - q) * (r - s) < -1e-9).sum(0)
            + _THROUGH_A_STATE * (abs(marks[self.over] - y[self.under]) < 0.9).sum(0)
            + _PAST_A_STATE * (beside * (rise[self.upright] - beside) > 0).sum(0)
            + _SLOPE * (rise**2 / np.maximum(self.span, 1)[:, None]).sum(0)
            + self.per_height * np.ptp(y, axis=0)
            + _OFF_CENTRE * (abs(self.members @ y) / self.members.sum(1)[:, None]).sum(0)
        )
        clash = (abs(y[self.mates[0]] - y[self.mates[1]]) < APART).any(0)
        return np.where(clash, np.inf, total.round(6))
