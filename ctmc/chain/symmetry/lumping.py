"""The chain that has one state for each set of states that differ only in the order of like parts.

A symmetry of the rules, their rates and all that is watched makes such sets ordinarily lumpable
(Kwiatkowska, Norman and Parker, "Symmetry reduction for probabilistic model checking", CAV 2006).
"""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ctmc.chain.blueprint import (
    Aftermath,
    Blueprint,
    Family,
    Reward,
    Rule,
    Rules,
    Stage,
    expressions_of,
)
from ctmc.chain.chain import Chain
from ctmc.chain.exploration.levels import successors_of
from ctmc.chain.exploration.program import Program, range_of
from ctmc.chain.symmetry.families import Blocks, families_of
from ctmc.chain.symmetry.terms import Terms
from ctmc.expressions import ZERO, Apply, Expr, Name, Scope

LUMPING = "symmetric states"
_MOST_TERMS = 500_000  # reading more would take seconds
_BITS_OF_A_BLOCK = 62  # it is sorted as one word


@dataclass(frozen=True)
class Watched:
    """All that a question reads of the states and the transitions."""

    expressions: tuple[Expr, ...] = ()
    rewards: tuple[Reward, ...] = ()


def most_states(rules: Rules, scope: Scope) -> int:
    ranges = (range_of(variable, [scope]) for variable in rules.variables)
    return math.prod(high - low + 1 for low, high, _ in ranges)


def like_parts(blueprint: Blueprint, scope: Scope, watched: Watched) -> tuple[Family, ...]:
    """Of a blueprint of rules, with no jumps and no phases."""
    rules = blueprint.dynamics
    assert isinstance(rules, Rules)
    ranges = {variable.name: range_of(variable, [scope]) for variable in rules.variables}
    parts = (part for rule in rules.rules for part in _parts(rule))
    size = sum(part.size if isinstance(part, Apply) else 1 for part in parts)
    if len(set(ranges.values())) == len(ranges) or size > _MOST_TERMS:
        return ()
    kinds: dict[str, Hashable] = dict.fromkeys(rules.aftermath.names if rules.aftermath else ())
    for each in rules.variables:
        chance = each.chance and (scope.fold(each.chance), scope.slope(each.chance))
        kinds[each.name] = ranges[each.name], chance
    names, families = list(kinds), []
    for blocks in families_of(_terms_of(blueprint, scope, watched, Terms(kinds))):
        family = tuple(tuple(names[k] for k in block if names[k] in ranges) for block in blocks)
        bits = sum((ranges[name][1] - ranges[name][0]).bit_length() for name in family[0])
        families += [family] * (0 < bits <= _BITS_OF_A_BLOCK)
    return tuple(families)


def lumped(blueprint: Blueprint, families: tuple[Family, ...]) -> Blueprint:
    assert isinstance(blueprint.dynamics, Rules)
    return replace(blueprint, dynamics=replace(blueprint.dynamics, families=families))


def _parts(rule: Rule) -> Iterator[Expr]:
    yield from (rule.guard, rule.event.weight)
    yield from (value for _, value in rule.updates)


def _terms_of(blueprint: Blueprint, scope: Scope, watched: Watched, terms: Terms) -> Terms:
    def valued(expression: Expr) -> int:
        """Two rates of one value are not alike if a derivative is taken by one of them."""
        both = scope.fold(expression), scope.slope(expression)
        return terms.joined("value", map(terms.of, both))

    def at_once(values: Stage) -> int:
        each = [terms.joined("set", (terms.of(Name(v)), valued(new))) for v, new in values]
        return terms.joined("at once", each, False)

    def of_rule(rule: Rule) -> int:
        name = rule.event.name
        paid = [
            terms.joined(("paid", place), [valued(reward.transitions[name])])
            for place, reward in enumerate(watched.rewards)
            if name in reward.transitions
        ]
        parts = valued(rule.guard), valued(rule.event.weight), at_once(rule.updates)
        return terms.joined(("rule", name in blueprint.stopped_when_down), [*parts, *paid])

    assert isinstance(blueprint.dynamics, Rules)
    functions = [reward.states for reward in watched.rewards]
    functions += [blueprint.down or {}] * bool(blueprint.stopped_when_down)
    read = [*watched.expressions, *(part for each in functions for part in expressions_of(each))]
    rules = terms.joined("rules", [*map(of_rule, blueprint.dynamics.rules)], False)
    aftermath = blueprint.dynamics.aftermath or Aftermath((), ZERO)
    later = [*map(at_once, aftermath.stages), valued(aftermath.again)]
    terms.joined("model", [rules, *later, *map(valued, read)])
    return terms


def whole_size(chain: Chain) -> tuple[int, int] | None:
    """The numbers of states and transitions that a lumped chain with constant rates stands for.
    None if some of its states may be images of each other."""
    program = chain.names.program
    assert program is not None
    pairs_of_families = combinations(program.families, 2)
    if program.aftermath or not all(_is_nested(*pair, program) for pair in pairs_of_families):
        return None
    images, degrees = _images(program, chain.names.keys) * chain.live, np.diff(chain.rates.indptr)
    # Transitions that meet, or return, may do so only because their targets were sorted.
    doubtful = np.diff(chain.space.indptr) != degrees
    if doubtful.any():
        states = program.unpacked(chain.names.keys[doubtful])
        sources, _, targets = successors_of(program, states)
        moves = chain.weights()[doubtful[chain.space.sources]] != 0
        moves &= (targets != states[sources]).any(axis=1)
        pairs = np.column_stack([sources, program.pack(targets)])[moves]
        pairs = pairs[np.lexsort(pairs.T)]
        is_new = np.diff(pairs, axis=0, prepend=-1).any(axis=1)
        degrees[doubtful] = np.bincount(pairs[is_new, 0], minlength=len(states))
    return int(images.sum()), int((images * degrees).sum())


def _is_nested(inner: Blocks, outer: Blocks, program: Program) -> bool:
    """Whether they are apart, or each block of the outer has a family like the inner one."""
    members = {variable for block in inner for variable in block}
    for own in (block for block in outer if not members.isdisjoint(block)):
        for image in (dict(zip(own, block, strict=True)) for block in outer):
            if tuple(tuple(map(image.get, block)) for block in inner) not in program.families:
                return False
    return True


def _images(program: Program, keys: np.ndarray) -> np.ndarray:
    """How many states each stands for: the distinct orders of its blocks."""
    most = math.prod(math.factorial(len(blocks)) for blocks in program.families)
    fits = most * len(keys) * max(len(program.rules), 1) < 2**63
    images = np.ones(len(keys), dtype=np.int64 if fits else object)
    for blocks in program.families:
        run = np.ones(len(keys), dtype=np.int64)
        for count in range(2, len(blocks) + 1):
            pairs = zip(blocks[count - 2], blocks[count - 1], strict=True)
            same = [program.unpack(keys, a) == program.unpack(keys, b) for a, b in pairs]
            run = np.where(np.all(same, axis=0), run + 1, 1)
            images = images * count // run.astype(images.dtype)
    return images
