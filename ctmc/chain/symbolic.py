"""A small chain's transitions as expressions, for diagrams, formulas, sweeps and exports."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from ctmc.chain.blueprint import Event, Graph, Reward, StateFunction, chances_at_start
from ctmc.chain.chain import Chain
from ctmc.chain.space import Columns
from ctmc.expressions import ZERO, Expr, apply, number, resolve, substitute


@dataclass(frozen=True)
class Arrow:
    source: int
    target: int
    event: Event
    transition: int  # its place in the state space


class SymbolicChain:
    """The chain with the parameters `keep` as symbols, and all else as exact numbers."""

    def __init__(self, chain: Chain, keep: Collection[str]) -> None:
        self.chain = chain
        self.values = resolve(chain.scope.definitions, keep)
        self._columns = Columns(chain.names)

    def at(self, expression: Expr, state: int) -> Expr:
        variables = expression.names.intersection(self._columns)
        here = {name: number(int(self._columns[name][state])) for name in variables}
        return substitute(expression, self.values | here if here else self.values)

    def arrows(self, states: Collection[int] | None = None) -> list[Arrow]:
        """The transitions out of `states`, or of all; those that are stopped are left out."""
        chain, space = self.chain, self.chain.space
        stopping = bool(chain.blueprint.stopped_when_down)
        arrows = []
        for source in range(chain.size) if states is None else states:
            for transition in range(space.indptr[source], space.indptr[source + 1]):
                event = chain.events[space.events[transition]]
                weight = self.at(event.weight, source)
                counts = weight != ZERO or event.after  # a clock runs whatever its chances
                if counts and not (stopping and chain.stopped[transition]):
                    target = int(space.targets[transition])
                    after = event.after and self.at(event.after, source)
                    event = replace(event, weight=weight, after=after)
                    arrows.append(Arrow(source, target, event, transition))
        return arrows

    def rates(self) -> dict[tuple[int, int], Expr]:
        """The total rate between each pair of distinct states."""
        parts: dict[tuple[int, int], list[Expr]] = {}
        for arrow in self.arrows():
            if arrow.source != arrow.target and arrow.event.schedule is None:
                parts.setdefault((arrow.source, arrow.target), []).append(arrow.event.weight)
        return {pair: apply("+", *terms) for pair, terms in parts.items()}

    def state_values(self, function: StateFunction) -> list[Expr]:
        if not isinstance(function, Mapping):
            return [self.at(function, state) for state in range(self.chain.size)]
        table = {self.chain.names.index(state): value for state, value in function.items()}
        return [self.at(table.get(state, ZERO), state) for state in range(self.chain.size)]

    def initial(self) -> list[Expr]:
        dynamics, program = self.chain.blueprint.dynamics, self.chain.names.program
        if isinstance(dynamics, Graph):
            return self.state_values(dynamics.initial)
        assert program is not None
        chances = [
            chances_at_start(dynamics.variables[k], program.highs[k]) for k in program.random
        ]
        terms: list[list[Expr]] = [[] for _ in range(self.chain.size)]
        for draws, place in zip(program.opening.draws, program.opening.places, strict=True):
            terms[place].append(
                apply("*", *(own[k] for own, k in zip(chances, draws, strict=True)))
            )
        return [substitute(apply("+", *own), self.values) for own in terms]

    def reward_rates(self, reward: Reward) -> list[Expr]:
        terms = [[value] for value in self.state_values(reward.states)]
        for arrow in self.arrows() if reward.transitions else ():
            if arrow.event.name in reward.transitions:
                amount = self.at(reward.transitions[arrow.event.name], arrow.source)
                terms[arrow.source].append(apply("*", amount, arrow.event.weight))
        return [substitute(apply("+", *parts), {}) for parts in terms]
