"""Finding families: blocks of variables, any two of which can change places."""

from collections.abc import Iterator

import numpy as np

from ctmc.chain.symmetry.terms import Terms

_MOST_TRIALS = 1500  # of a swap, each a millisecond or two; what is found by then is still right

Swap = dict[int, int]
Blocks = tuple[tuple[int, ...], ...]


def families_of(terms: Terms) -> list[Blocks]:
    """Those within a block of another family come before it."""
    search, classes = _Search(terms), [c for c in _classes(terms.colours()).values() if len(c) > 1]
    classes.sort(key=len, reverse=True)  # the innermost parts are the most numerous
    families: list[Blocks] = []
    while found := [family for each in classes for family in search.among(each)]:
        families += found
    return sorted(families, key=lambda blocks: len(blocks[0]))


class _Search:
    def __init__(self, terms: Terms) -> None:
        self._terms, self._swaps = terms, dict[tuple[int, int], Swap | None]()
        self._orbits = np.arange(terms.variables)  # the first variable that each can be moved to

    def among(self, variables: list[int]) -> Iterator[Blocks]:
        """The families with the smallest blocks that join orbits of these like variables."""
        pending = variables
        while len(pending := [each for each in pending if self._orbits[each] == each]) > 1:
            first, *pending = pending
            swaps = [swap for other in pending if (swap := self._swap(first, other))]
            if not swaps:
                return
            least = min(map(len, swaps))
            yield (blocks := _blocks([swap for swap in swaps if len(swap) == least]))
            for images in zip(*blocks, strict=True):
                orbits = self._orbits[list(images)]
                self._orbits[np.isin(self._orbits, orbits)] = orbits.min()

    def _swap(self, one: int, other: int) -> Swap | None:
        if (one, other) not in self._swaps and len(self._swaps) < _MOST_TRIALS:
            self._swaps[one, other] = self._tried(one, other)
        return self._swaps.get((one, other))

    def _tried(self, one: int, other: int) -> Swap | None:
        """A symmetry that exchanges the two, and whatever must go with them."""
        terms, swap = self._terms, {one: other, other: one}
        if terms.is_kept_by(swap):
            return swap
        before, after = _classes(terms.colours(one, other)), _classes(terms.colours(other, one))
        if any(len(after.get(colour, ())) != len(own) for colour, own in before.items()):
            return None
        pairs = (zip(own, after[colour], strict=True) for colour, own in before.items())
        swap = {old: new for each in pairs for old, new in each if old != new}
        is_swap = swap.get(one) == other and all(swap.get(new) == old for old, new in swap.items())
        return swap if is_swap and terms.is_kept_by(swap) else None


def _blocks(swaps: list[Swap]) -> Blocks:
    """Swaps of the first block with each of the others make every order of the blocks."""
    shared = tuple(sorted(set(swaps[0]).intersection(*swaps)))
    blocks = shared, *(tuple(swap[each] for each in shared) for swap in swaps)
    members = {each for block in blocks for each in block}
    if 2 * len(shared) == len(swaps[0]) and len(members) == len(shared) * len(blocks):
        return blocks
    half = tuple(sorted(old for old, new in swaps[0].items() if old < new))
    return half, tuple(swaps[0][each] for each in half)


def _classes(colours: np.ndarray) -> dict[int, list[int]]:
    classes: dict[int, list[int]] = {}
    for variable, colour in enumerate(colours.tolist()):
        classes.setdefault(colour, []).append(variable)
    return classes
