"""What a graph and rules mean, straight from the manual: the start, moves and down states.

A form reads the content of a model file. `values` are the parameters of one phase. A total is
something that adds up along a path, and goes by the name of the measure that gives its rate.
"""

from typing import NamedTuple

from flint import fmpq

from tests.mixing.plain_language import evaluate

COST, CAPACITY, TRIPS = "reward:cost", "reward:capacity", "spurious_trip_rate"


class Move(NamedTuple):
    """`weight` is an expression: a rate, or the probability of a jump `at` a schedule. With a delay
    `after`, `at` names a clock. `earns` holds (total, expression) for what the move adds."""

    target: object
    weight: object
    name: str = ""
    at: str | None = None
    after: object = None
    earns: tuple = ()


class Form:
    def __init__(self, content):
        self.content, self.schedules = content, dict(content.get("schedules", {}))

    def names(self, state, values):
        return {}

    def earnings(self, state, values):
        """(total, expression) for what is added in a unit of time."""
        for name, reward in self.content.get("rewards", {}).items():
            yield f"reward:{name}", reward.get(state, 0) if isinstance(reward, dict) else reward
        for name, condition in self.content.get("labels", {}).items():
            yield f"probability:{name}", condition

    def is_tripped(self, state, values):
        """None for what has no safe failure."""
        return None

    def allowed_moves(self, state, values, is_down):
        stopped = self.content.get("stop_when_down", ()) if is_down else ()
        return [move for move in self.moves(state, values) if move.name not in stopped]

    def _move(self, target, entry):
        name = entry.get("name", "")
        earns = tuple(
            (f"reward:{reward}", amounts[name])
            for reward, amounts in self.content.get("transition_rewards", {}).items()
            if name in amounts
        )
        weight = entry.get("rate", entry.get("probability", 1))
        at = name if "after" in entry else entry.get("at")
        return Move(target, weight, name, at, entry.get("after"), earns)


class Graph(Form):
    def start(self, values):
        given = self.content.get("initial", self.content["transitions"][0]["from"])
        chances = given if isinstance(given, dict) else {given: 1}
        return {state: evaluate(chance, values) for state, chance in chances.items()}

    def moves(self, state, values):
        return [self._move(e["to"], e) for e in self.content["transitions"] if e["from"] == state]

    def is_down(self, state, values, down=None):
        return state in (down or self.content["down"])


class Rules(Form):
    def start(self, values):
        variables = self.content.get("variables", {}).values()
        starts = (variable.get("initial", variable.get("min", 0)) for variable in variables)
        return {tuple(evaluate(start, values) for start in starts): fmpq(1)}

    def names(self, state, values):
        return dict(zip(self.content.get("variables", ()), state, strict=True))

    def moves(self, state, values):
        old = self.names(state, values)
        for rule in self.content.get("rules", ()):
            if evaluate(rule.get("when", 1), values | old):
                new = {name: evaluate(to, values | old) for name, to in rule["set"].items()}
                yield self._move(tuple((old | new).values()), rule)

    def is_down(self, state, values, down=None):
        return bool(evaluate(down or self.content["down"], values | self.names(state, values)))
