"""What a fault tree means, failure by failure, with nothing merged and nothing dropped.

It follows the events that have no `count`. The other components are only read by static gates.
"""

import ast
from itertools import pairwise, product
from typing import NamedTuple

from flint import fmpq

from tests.mixing.plain_forms import Move
from tests.mixing.plain_language import evaluate

CONSTRAINTS = ("fdep", "pdep", "seq", "mutex")


class Node(NamedTuple):
    kind: str
    inputs: tuple
    amount: str = ""


class Memory(NamedTuple):
    """`failed` has events, and the gates that heed an order. `uses` and `drawn` hold pairs: a spare
    gate and the place of the input in use, and a pdep gate and whether it acts."""

    failed: frozenset = frozenset()
    safe: frozenset = frozenset()
    uses: frozenset = frozenset()
    awake: frozenset = frozenset()
    drawn: frozenset = frozenset()


class Tree:
    """`order` sorts the dependents that are due together. By default they go as written."""

    def __init__(self, content, order=None):
        self.events = {n: keys for n, keys in content["components"].items() if "count" not in keys}
        self.nodes, self.order = {}, order
        for name, formula in content.get("gates", {}).items():
            self._add(name, ast.parse(formula, mode="eval").body)
        gates = [node for node in self.nodes.values() if node.kind not in CONSTRAINTS]
        read = {name for node in gates for name in node.inputs}
        self.roots = [name for name in (*self.nodes, *self.events) if name not in read]
        spares = (name for node in gates if node.kind == "spare" for name in node.inputs[1:])
        self.spares = set().union(*map(self._beneath, spares))
        self.inside = self.spares | self._beneath(content.get("top_event"))

    def _beneath(self, name):
        inputs = self.nodes[name].inputs if name in self.nodes else ()
        return {name}.union(*map(self._beneath, inputs))

    def _add(self, name, formula):
        def named(part, place):
            is_name = isinstance(part, ast.Name)
            return part.id if is_name else self._add(f"{name} {place}", part)

        match formula:
            case ast.BoolOp(sign, parts):
                kind = type(sign).__name__.lower()
            case ast.UnaryOp(_, part):
                kind, parts = "not", [part]
            case ast.Call(ast.Name(kind), parts):
                pass
            case _:
                kind, parts = "or", [formula]
        amount = ast.unparse(parts[0]) if kind in ("at_least", "pdep") else ""
        inputs = tuple(named(part, k) for k, part in enumerate(parts[bool(amount) :]))
        self.nodes[name] = Node(kind, inputs, amount)
        return name

    def has_failed(self, name, memory, values, places=None):
        """`places` says, for each place of each of the other components, whether it works."""
        return all(self._failures(name, memory, values, places or {}))

    def _failures(self, name, memory, values, places):
        if name in places:
            return [not works for works in places[name]]
        kind, inputs, amount = self.nodes.get(name, Node("event", ()))
        if kind in ("event", "pand", "por", "spare"):
            return [name in memory.failed]
        failed = [f for each in inputs for f in self._failures(each, memory, values, places)]
        if kind == "at_least":
            return [sum(failed) >= evaluate(amount, values)]
        rules = {"and": all, "or": any, "not": lambda f: not f[0], "xor": lambda f: sum(f) % 2}
        return [bool(rules[kind](failed))]

    def start(self, values):
        fixed = {n: keys["probability"] for n, keys in self.events.items() if "probability" in keys}
        uses = frozenset((name, 0) for name, node in self.nodes.items() if node.kind == "spare")
        found = {}
        for ways in product((True, False), repeat=len(fixed)):
            failed = frozenset(name for name, fails in zip(fixed, ways, strict=True) if fails)
            chances = [p if name in failed else f"1 - ({p})" for name, p in fixed.items()]
            first = self._gates_follow(self._woken(Memory(failed, uses=uses)), values)
            for memory, draws in self._dependents_follow(first, values):
                chance = evaluate(_product(*chances, *draws), values)
                found[memory] = found.get(memory, fmpq(0)) + chance
        return found

    def moves(self, memory, values):
        for name, keys in self.events.items():
            if "rate" not in keys or name in memory.failed:
                continue
            after = self._gates_follow(memory._replace(failed=memory.failed | {name}), values)
            pace = 1 if name in memory.awake else keys.get("dormancy", 1)
            if self._is_allowed(after, values):
                for target, draws in self._dependents_follow(after, values):
                    yield Move(target, _product(keys["rate"], pace, *draws), f"{name}.fail")

    def _is_allowed(self, memory, values):
        for kind, inputs, _ in (n for n in self.nodes.values() if n.kind in ("seq", "mutex")):
            failed = [self.has_failed(name, memory, values) for name in inputs]
            if sum(failed) > 1 if kind == "mutex" else _is_out_of_order(failed):
                return False
        return True

    def _gates_follow(self, memory, values):
        """A gate is written after its inputs."""
        for name, (kind, inputs, _) in self.nodes.items():
            if kind not in ("pand", "por", "spare") or name in memory.failed | memory.safe:
                continue
            failed = [self.has_failed(each, memory, values) for each in inputs]
            if kind == "spare":
                memory = self._claimed(name, failed, memory)
            elif all(failed) if kind == "pand" else failed[0]:
                memory = memory._replace(failed=memory.failed | {name})
            elif _is_out_of_order(failed):
                memory = memory._replace(safe=memory.safe | {name})
        return self._woken(memory)

    def _claimed(self, gate, failed, memory):
        uses = dict(memory.uses)
        if not failed[uses[gate]]:
            return memory
        taken = {self.nodes[other].inputs[place] for other, place in uses.items()}
        first = uses.pop(gate) + 1
        for place, name in list(enumerate(self.nodes[gate].inputs))[first:]:
            if not failed[place] and name not in taken:
                return memory._replace(uses=frozenset((uses | {gate: place}).items()))
        return memory._replace(uses=frozenset(uses.items()), failed=memory.failed | {gate})

    def _woken(self, memory):
        """What has been in use stays so. A gate outside the system's tree wakes no spare."""
        uses, awake, pending = dict(memory.uses), set(), [*self.roots, *memory.awake]
        while pending:
            awake.add(name := pending.pop())
            kind, inputs, _ = self.nodes.get(name, Node("event", ()))
            if kind == "spare":
                inputs = [inputs[uses[name]]] if name in uses else []
            elif name not in self.inside:
                inputs = [each for each in inputs if each not in self.spares]
            pending += (each for each in inputs if each not in awake and kind not in CONSTRAINTS)
        return memory._replace(awake=frozenset(awake))

    def _dependents_follow(self, memory, values):
        """Each way in which it can end, with the chances of the draws that lead there."""
        due, drawn = [], dict(memory.drawn)
        for name, (kind, (trigger, *dependents), chance) in self.nodes.items():
            if kind not in ("fdep", "pdep") or not self.has_failed(trigger, memory, values):
                continue
            if kind == "pdep" and name not in drawn:
                for acts, own in ((True, chance), (False, f"1 - ({chance})")):
                    known = memory._replace(drawn=memory.drawn | {(name, acts)})
                    for end, draws in self._dependents_follow(known, values):
                        yield end, (own, *draws)
                return
            due += (each for each in dependents if drawn.get(name, True))
        if due := [name for name in self.order or due if name in due and name not in memory.failed]:
            after = self._gates_follow(memory._replace(failed=memory.failed | {due[0]}), values)
            yield from self._dependents_follow(after, values)
        else:
            yield memory, ()


def _is_out_of_order(failed):
    return any(later and not sooner for sooner, later in pairwise(failed))


def _product(*factors):
    return " * ".join(f"({factor})" for factor in factors) or "1"
