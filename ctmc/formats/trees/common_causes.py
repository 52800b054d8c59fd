"""A common-cause group, as an event for each set of its members that can fail together."""

import math
from collections.abc import Iterator
from itertools import combinations

from ctmc.errors import LimitError, ModelError, quoted
from ctmc.expressions import ONE, ZERO, Expr, apply, number, template

MAX_EVENTS = 4096
MODELS = ("beta-factor", "MGL", "alpha-factor", "phi-factor")


def shares_of(
    model: str, members: list[str], factors: list[Expr]
) -> Iterator[tuple[tuple[str, ...], Expr]]:
    """Each set, with its share of one member's probability. The factors go up by level."""
    count, by_size = len(members), _by_size(model, len(members), factors)
    if max(by_size) > count or count < 2 or (model == "beta-factor" and len(factors) != 1):
        raise ModelError(
            f"{len(factors)} factors do not suit a {quoted(model)} group of {count}. Correct that."
        )
    if sum(math.comb(count, size) for size in by_size) > MAX_EVENTS:
        raise LimitError(f"it makes over {MAX_EVENTS:,} events. Use fewer levels, or beta-factor.")
    return ((own, share) for size, share in by_size.items() for own in combinations(members, size))


def _by_size(model: str, count: int, factors: list[Expr]) -> dict[int, Expr]:
    if model == "beta-factor":
        return {1: apply("-", ONE, factors[0]), count: factors[0]}
    if model == "phi-factor":
        return dict(enumerate(factors, start=1))
    if model == "MGL":
        shares = [
            template("upto * (1 - more)", upto=apply("*", *factors[:k]), more=more)
            for k, more in enumerate([*factors, ZERO])
        ]
    else:
        weighted = [apply("*", number(k), factor) for k, factor in enumerate(factors, start=1)]
        shares = [apply("/", each, apply("+", *weighted)) for each in weighted]
    return {
        size: template("share / sets", share=share, sets=math.comb(count - 1, size - 1) or 1)
        for size, share in enumerate(shares, start=1)
    }
