"""A fault tree as sheets to draw. A gate is developed once, and is a transfer elsewhere."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from ctmc.components.specification import Component
from ctmc.components.trees.gates import CONSTRAINTS, DEPENDENCIES, Node
from ctmc.declaration.compiled import Compiled
from ctmc.expressions import ONE, Expr, Number, Scope, apply, to_float, to_text
from ctmc.views.diagrams.picture import Label
from ctmc.views.diagrams.text_size import SMALL, wrapped
from ctmc.views.diagrams.typesetting import markup
from ctmc.views.number_text import with_powers

_TEXT_WIDTH = 112
_MOST_LINES = 5  # of a description


@dataclass(eq=False)
class Branch:
    """`lines` and `notes` go in its box, `mark` in its symbol, and `data` under that."""

    symbol: str
    lines: tuple[Label, ...] = ()
    notes: tuple[Label, ...] = ()
    mark: str = ""
    data: tuple[Label, ...] = ()
    inputs: "list[Branch]" = field(default_factory=list)


class Sheets:
    """Each has at most so many `columns`, unless a single gate has more inputs."""

    def __init__(self, inside: Compiled, columns: int, as_numbers: bool = True) -> None:
        self._tree, self._declared, self._columns = inside.trees.tree, inside.declared, columns
        given = inside.declared.parameters if as_numbers and not inside.declared.unset else {}
        self._scope, self._developed = Scope(given), set[str]()
        self.pending = deque([self._tree.top, *self._tree.of_kind(*CONSTRAINTS)])

    def __iter__(self) -> Iterator[Branch]:
        while self.pending:
            if (name := self.pending.popleft()) not in self._developed:
                yield self._sheet(name)

    def _sheet(self, top: str) -> Branch:
        """Breadth first, so that the gates nearest the top are the ones that fit."""
        root, width = self._branch(top), 1
        queue = deque([(top, root)])
        while queue:
            name, branch = queue.popleft()
            inputs = self._tree.inputs(name)
            if not inputs:
                continue
            is_own = branch is root or "." in name  # one with no name cannot be referred to
            if name in self._developed or not (is_own or width + len(inputs) - 1 <= self._columns):
                branch.symbol, branch.mark, branch.data = "transfer", "", ()
                self.pending.append(name)
                continue
            self._developed.add(name)
            width += len(inputs) - 1
            branch.inputs = [self._branch(each) for each in inputs]
            queue += zip(inputs, branch.inputs, strict=True)
            if self._tree.kind(name) in DEPENDENCIES:
                branch.inputs[0].notes += (("(trigger)",),)
        return root

    def _branch(self, name: str) -> Branch:
        if (node := self._tree.nodes.get(name)) is None:
            component = self._declared.components[name]
            description = str(component.keys.get("description", ""))
            symbol = "undeveloped" if component.model or "undeveloped)" in description else "event"
            return Branch(symbol, *_caption(name, description), data=self._data(component))
        gate = self._declared.gates.get(name)
        lines, notes = _caption(name, gate.description) if gate else ((), ())
        if not node.inputs:
            return Branch("house", lines, notes, "true" if node.kind == "and" else "false")
        data = (("p = ", self._shown(node.amount)),) if node.kind == "pdep" else ()
        return Branch(node.kind, lines, notes, self._vote(node), data)

    def _vote(self, node: Node) -> str:
        if node.kind != "at_least":
            return ""
        events = (self._declared.components.get(name) for name in node.inputs)
        copies = [self._scope.fold(each.active) if each else ONE for each in events]
        total = self._scope.fold(apply("+", *copies))
        return f"{to_text(self._scope.fold(node.amount))}/{to_text(total)}"

    def _data(self, component: Component) -> tuple[Label, ...]:
        life, modes = component.lifetime, [m for m in component.modes if not m.is_planned]
        values: dict[str, Expr | None] = {"p": component.probability}
        if life and life.shape == ONE:
            values["λ"] = apply("*", life.factor, life.rate)
        elif life:
            values |= {"β": life.shape, "η": apply("/", ONE, life.rate)}
        elif len(modes) == 1:
            [mode] = modes
            if mode.life.distribution == "exponential":
                values["λ"] = mode.life.rate
            else:
                values[f"{mode.life.distribution.capitalize()} mean"] = apply(
                    "/", ONE, mode.life.rate
                )
            values["MTTR"] = apply("/", ONE, mode.repair.rate) if mode.repair else None
            values["test"] = mode.test.interval if mode.test else None
        values["dormancy"] = component.dormancy
        texts: list[Label] = [_stated(k, self._shown(v)) for k, v in values.items() if v]
        texts += [(f"{len(modes)} modes",)] * (len(modes) > 1)
        texts += [("× ", self._shown(component.count))] * (self._scope.fold(component.count) != ONE)
        return tuple(line for text in texts for line in wrapped(text, _TEXT_WIDTH, SMALL))

    def _shown(self, expression: Expr) -> str | Expr:
        value = self._scope.fold(expression)
        return with_powers(f"{to_float(value.value):.4g}") if isinstance(value, Number) else value


def _stated(symbol: str, value: str | Expr) -> Label:
    """A parameter may have that very symbol."""
    return (value,) if markup((value,)) == symbol else (f"{symbol} = ", value)


def _caption(name: str, description: str) -> tuple[tuple[Label, ...], tuple[Label, ...]]:
    words = " ".join(description.split())
    notes = wrapped((words,), _TEXT_WIDTH, SMALL) if words else ()
    if len(notes) > _MOST_LINES:
        notes = (*notes[: _MOST_LINES - 1], ("…",))
    return wrapped((name,), _TEXT_WIDTH), notes
