"""What a model of components means: its units, the models within it, and its rules beside them."""

from typing import NamedTuple

from flint import fmpq

from tests.mixing import plain_structure
from tests.mixing.plain_forms import CAPACITY, COST, Form, Graph, Rules
from tests.mixing.plain_language import bound, evaluate, resolved
from tests.mixing.plain_trees import Tree
from tests.mixing.plain_units import Units


def form_of(content):
    if "components" in content:
        return Components(content)
    return Rules(content) if "variables" in content else Graph(content)


class State(NamedTuple):
    """`copies` has, for each component that is a model, the state of each of its copies."""

    fleet: tuple
    variables: tuple
    copies: tuple
    events: tuple


class Components(Form):
    def __init__(self, content):
        super().__init__(content)
        self.tree, self.structure = Tree(content), content.get("structure")
        self.components = {n: keys for n, keys in content["components"].items() if "count" in keys}
        self.units, self.rules = Units(content | {"components": self.components}), Rules(content)
        self.models = [Copies(n, keys) for n, keys in self.components.items() if "model" in keys]
        self.schedules |= self.units.schedules
        for model in self.models:
            self.schedules |= model.schedules

    def start(self, values):
        (variables,) = self.rules.start(values)
        copies = tuple(model.start(values) for model in self.models)
        starts = self.tree.start(values).items()
        return {State(self.units.start(), variables, copies, own): p for own, p in starts}

    def names(self, state, values):
        names = self.rules.names(state.variables, values) | self._working(state, values)
        for stock in self.units.stocks:
            names[stock] = self.units.on_shelf(state.fleet, stock, values)
        if any("capacity" in keys for keys in self.components.values()):
            names["capacity"] = plain_structure.delivered(
                self.structure, self._places(names), self.components, values | names
            )
        return names

    def is_down(self, state, values, down=None):
        working = self._places(self._working(state, values))
        if "gates" in self.content:
            return self.tree.has_failed(self.content["top_event"], state.events, values, working)
        return not plain_structure.is_up(self.structure, working, values)

    def is_tripped(self, state, values):
        calls = {
            name: self.units.safely_failed(state.fleet, name) for name in self.units.components
        }
        for model, copies in zip(self.models, state.copies, strict=True):
            calls[model.name] = model.tripped(copies, values)
        if all(count is None for count in calls.values()):
            return None
        calling = self._places({name: count or 0 for name, count in calls.items()})
        return plain_structure.is_tripped(self.structure, calling, values)

    def earnings(self, state, values):
        yield from super().earnings(state, values)
        if any("capacity" in keys for keys in self.components.values()):
            yield CAPACITY, "capacity"
        for model, copies in zip(self.models, state.copies, strict=True):
            yield from model.running_costs(copies, values)

    def moves(self, state, values):
        is_resting = not self.content.get("fail_while_down", True) and self.is_down(state, values)
        for move in self.units.moves(state.fleet, values, is_resting):
            yield move._replace(target=state._replace(fleet=move.target))
        for move in self.tree.moves(state.events, values):
            yield move._replace(target=state._replace(events=move.target))
        if state.variables:
            for move in self.rules.moves(state.variables, values | self.names(state, values)):
                yield move._replace(target=state._replace(variables=move.target))
        for number, model in enumerate(self.models):
            for move in model.moves(state.copies[number], values):
                copies = _replaced(state.copies, number, move.target)
                yield move._replace(target=state._replace(copies=copies))

    def _working(self, state, values):
        """A unit that has failed safely counts, and one that waits in standby does not."""
        units, fleet = self.units, state.fleet
        working = {
            name: units.count(fleet, name) + (units.safely_failed(fleet, name) or 0)
            for name in units.components
        }
        for model, copies in zip(self.models, state.copies, strict=True):
            working[model.name] = model.working(copies, values)
        return {name: fmpq(sum(places)) for name, places in self._places(working).items()}

    def _places(self, counts):
        """For each place of each component, whether it is among so many."""
        return {
            name: [place < counts[name] for place in range(keys.get("active", keys["count"]))]
            for name, keys in self.components.items()
        }


class Copies:
    """The copies of a model. They are told apart only if they jump, since each does so in turn."""

    def __init__(self, name, keys):
        self.name, self.keys, self.form = name, keys, form_of(keys["model"])
        self.schedules = {
            f"{name} {copy}: {label}": schedule
            for copy in range(keys["count"])
            for label, schedule in self.form.schedules.items()
        }
        self._known = {}

    def start(self, outer):
        (state,) = self.form.start(self._values(outer))
        return (state,) * self.keys["count"]

    def working(self, copies, outer):
        return sum(not self.form.is_down(state, self._values(outer)) for state in copies)

    def tripped(self, copies, outer):
        calls = [self.form.is_tripped(state, self._values(outer)) for state in copies]
        return None if None in calls else sum(calls)

    def running_costs(self, copies, outer):
        values = self._values(outer)
        for state in copies:
            scope = values | self.form.names(state, values)
            yield from _costs(self.form.earnings(state, values), scope)

    def moves(self, copies, outer):
        values = self._values(outer)
        for copy, state in enumerate(copies):
            scope = values | self.form.names(state, values)
            for move in self.form.allowed_moves(state, values, self.form.is_down(state, values)):
                target = _replaced(copies, copy, move.target)
                yield move._replace(
                    target=target if self.schedules or move.after else tuple(sorted(target)),
                    weight=bound(move.weight, scope),
                    name=f"{self.name}.{move.name}",
                    at=move.at and f"{self.name} {copy}: {move.at}",
                    after=move.after and bound(move.after, scope),
                    earns=_costs(move.earns, scope),
                )

    def _values(self, outer):
        given = self.keys.get("parameters", {})
        passed = {name: str(evaluate(value, outer)) for name, value in given.items()}
        if (key := tuple(passed.values())) not in self._known:
            self._known[key] = resolved(self.keys["model"]["parameters"] | passed)
        return self._known[key]


def _costs(earnings, scope):
    """Of an inner model's rewards, only the cost is the outer model's too."""
    return tuple((total, bound(amount, scope)) for total, amount in earnings if total == COST)


def _replaced(items, position, item):
    return (*items[:position], item, *items[position + 1 :])
