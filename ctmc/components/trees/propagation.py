"""What follows at once on a failure within a cluster, as an aftermath of its rules.

Gates fail, spares are claimed, dependents fail, and all that can no longer matter is dropped
(Volk, Junges and Katoen, "Fast dynamic fault tree analysis by model checking techniques", 2018).
"""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import pairwise

from ctmc.chain.blueprint import Aftermath, Stage
from ctmc.components.trees.relations import Relations
from ctmc.expressions import ONE, ZERO, Expr, Name, Scope, apply, number, substitute

# What an element's own variable can be. A gate is safe once it can never fail.
DROPPED, OPEN, FAILED, SAFE = map(number, (-1, 0, 1, 2))


def status(name: str) -> Name:
    return _variable(name, "failed")


def stage(event: str) -> Name:
    """Of its life, from 0."""
    return _variable(event, "stage")


def uses(gate: str) -> Name:
    """The place among its inputs of the one that a spare gate uses."""
    return _variable(gate, "uses")


def taken(spare: str) -> Name:
    """Whether a shared spare is in use or has failed."""
    return _variable(spare, "taken")


def started(spare: str) -> Name:
    return _variable(spare, "started")


def acts(pdep: str) -> Name:
    """Drawn by the rule that may trigger it, and cleared afterwards."""
    return _variable(pdep, "acts")


def _variable(name: str, role: str) -> Name:
    return Name(f"{name}_{role}")


def is_(variable: Expr, value: Expr | int) -> Expr:
    return apply("==", variable, number(value) if isinstance(value, int) else value)


def is_open(name: str) -> Expr:
    return is_(status(name), OPEN)


def has_failed(name: str) -> Expr:
    return is_(status(name), FAILED)


def all_of(*conditions: Expr) -> Expr:
    return _joined("and", conditions, ZERO, ONE)


def any_of(*conditions: Expr) -> Expr:
    return _joined("or", conditions, ONE, ZERO)


def _joined(operator: str, conditions: Iterable[Expr], deciding: Expr, neutral: Expr) -> Expr:
    parts = [each for each in dict.fromkeys(conditions) if each != neutral]
    return deciding if deciding in parts else apply(operator, *parts)


def none_of(*conditions: Expr) -> Expr:
    return substitute(apply("not", any_of(*conditions)), {})


def _if(condition: Expr, then: Expr, otherwise: Expr) -> Expr:
    if condition in (ZERO, ONE):
        return then if condition == ONE else otherwise
    return apply("if", condition, then, otherwise)


class Propagation:
    """With `in_any_order`, the dependents that conflict are left `due`, for rules to fail."""

    def __init__(self, relations: Relations, scope: Scope, in_any_order: bool = False) -> None:
        self._r, self._tree, self._scope = relations, relations.tree, scope
        self._in_any_order = in_any_order
        first = relations.outputs[0]
        self._goes_on, self._open, self._again = (
            _variable(first, role) for role in ("goes on", "open", "again")
        )

    def aftermath(self, staged: Iterable[str]) -> Aftermath:
        """`staged` are the events whose lives have stages."""
        r = self._r
        stages = [each for level in r.levels for each in self._decisions(level)]
        stages += self._starts()
        undecided = any_of(*map(is_open, r.outputs))
        count = apply("+", *map(is_open, self._read_too_soon))
        stages.append([(self._goes_on, undecided), (self._open, count)])
        for level in [*reversed(r.levels), list(r.events)]:
            stages.append([(status(n), _if(self._matters(n), status(n), DROPPED)) for n in level])
        stages.append(list(self._forced()))
        again = apply("!=", count, self._open) if self._read_too_soon else ZERO
        stages.append([(self._again, again)])
        stages.append([*self._resets(staged)])
        return Aftermath(tuple(filter(None, map(_stage, stages))), self._again)

    def fails(self, gate: str, failed: list[Expr]) -> Expr:
        """Whether an open gate fails, given which of its inputs have. Not for a spare gate."""
        node = self._tree.nodes[gate]
        if node.kind == "at_least":
            return apply(">=", apply("+", *failed), number(self._scope.whole(node.amount)))
        if node.kind in ("por", "pdep"):
            return all_of(failed[0], acts(gate) if node.kind == "pdep" else ONE)
        return any_of(*failed) if node.kind == "or" else all_of(*failed)

    def is_in_use(self, name: str) -> Expr:
        if name in self._r.awake:
            return ONE
        parents = (each for each in self._tree.parents[name] if each not in self._r.awake)
        through = (self.is_in_use(p) for p in parents if self._tree.kind(p) != "spare")
        return any_of(*through, started(name) if self._r.holders(name) else ZERO)

    def is_due(self, event: str) -> Expr:
        own = (name for name in self._tree.constraints[event] if name in self._r.dependencies)
        return all_of(is_open(event), any_of(*map(self._acts, own)))

    def _acts(self, dependency: str) -> Expr:
        node = self._r.dependencies[dependency]
        return has_failed(dependency if node.kind == "pdep" else node.inputs[0])

    @cached_property
    def is_waiting(self) -> Expr:
        """Whether rules must fail a dependent before time goes on."""
        return any_of(*map(self.is_due, self._r.conflicting)) if self._in_any_order else ZERO

    def _decisions(self, gates: list[str]) -> Iterator[list[tuple[Name, Expr]]]:
        holders = [gate for gate in gates if self._tree.kind(gate) == "spare"]
        yield [(uses(gate), self._claimed(gate)) for gate in holders]
        spares = dict.fromkeys(name for gate in holders for name in self._r.inputs(gate))
        yield [
            *(
                (status(gate), _if(is_open(gate), self._verdict(gate), status(gate)))
                for gate in gates
            ),
            *((taken(name), self._is_taken(name)) for name in spares if self._r.is_shared(name)),
        ]

    def _verdict(self, gate: str) -> Expr:
        node, inputs = self._tree.nodes[gate], self._r.inputs(gate)
        failed = [*map(has_failed, inputs)]
        safe = [is_(status(n), SAFE) if n in self._r.may_be_safe else ZERO for n in inputs]
        if node.kind == "spare":
            return _if(
                is_(uses(gate), len(inputs)), FAILED, _if(self._used(gate, safe), SAFE, OPEN)
            )
        if node.kind == "at_least" and any_of(*safe) != ZERO:
            spare = number(len(inputs) - self._scope.whole(node.amount))
            is_safe = apply(">", apply("+", *safe), spare)
        elif node.kind == "or":
            is_safe = all_of(*safe) if inputs else ZERO
        elif node.kind in ("por", "pdep"):
            is_safe = any_of(safe[0], *failed)
        elif node.kind == "pand":
            early = (apply(">", later, sooner) for sooner, later in pairwise(failed))
            is_safe = any_of(*safe, *early)
        else:
            is_safe = any_of(*safe)
        return _if(self.fails(gate, failed), FAILED, _if(is_safe, SAFE, OPEN))

    def _used(self, gate: str, conditions: list[Expr]) -> Expr:
        """That one of the conditions which is about the input in use."""
        return any_of(*(all_of(is_(uses(gate), k), each) for k, each in enumerate(conditions)))

    def is_free(self, gate: str, place: int) -> Expr:
        """Whether the gate has yet to come to this spare, and no rival has it."""
        name, is_ahead = self._r.inputs(gate)[place], apply("<", uses(gate), number(place))
        return all_of(is_ahead, is_(taken(name), 0) if self._r.is_shared(name) else ONE)

    def _claimed(self, gate: str) -> Expr:
        inputs = self._r.inputs(gate)
        choice: Expr = number(len(inputs))
        for place in range(len(inputs) - 1, 0, -1):
            is_fit = all_of(self.is_free(gate, place), none_of(has_failed(inputs[place])))
            choice = _if(is_fit, number(place), choice)
        is_lacking = all_of(is_open(gate), self._used(gate, [*map(has_failed, inputs)]))
        return _if(is_lacking, choice, uses(gate))

    def _is_held_by(self, gate: str, name: str) -> Expr:
        return all_of(is_open(gate), is_(uses(gate), self._r.inputs(gate).index(name)))

    def _is_taken(self, name: str) -> Expr:
        holds = (self._is_held_by(gate, name) for gate in self._r.holders(name))
        return any_of(taken(name), has_failed(name), *holds)

    def _starts(self) -> list[list[tuple[Name, Expr]]]:
        """A spare within a spare starts in a later stage than the one that holds it."""
        depths, stages = dict[str, int](), dict[int, list[tuple[Name, Expr]]]()
        for name in self._r.sleepers:
            calls = [
                all_of(self.is_in_use(gate), self._has_in_hand(gate, name))
                for gate in self._r.holders(name)
            ]
            read = any_of(*calls).names
            depths[name] = 1 + max(
                (depths[n] for n in depths if started(n).name in read), default=0
            )
            stages.setdefault(depths[name], []).append(
                (started(name), any_of(started(name), *calls))
            )
        return [stages[depth] for depth in sorted(stages)]

    def _has_in_hand(self, gate: str, name: str) -> Expr:
        """A gate whose input can never fail is safe, and goes on using it."""
        is_using = any_of(is_open(gate), is_(status(gate), SAFE))
        return all_of(is_using, is_(uses(gate), self._r.inputs(gate).index(name)))

    def _matters(self, name: str) -> Expr:
        """Whether the element can still have a say in an output. The gates above it have been
        looked at already. What is read out of that order is among `_read_too_soon`."""
        if name in self._r.outputs:
            return ONE
        others = any_of(*self._other_needs(name))
        return any_of(self._is_read(name), all_of(self._goes_on, others))

    def _is_read(self, name: str) -> Expr:
        needs = []
        for gate in self._tree.parents[name]:
            need = is_open(gate)
            if self._tree.kind(gate) == "spare":
                place = self._r.inputs(gate).index(name)
                need = all_of(need, any_of(is_(uses(gate), place), self.is_free(gate, place)))
            needs.append(need)
        return any_of(*needs)

    def _other_needs(self, name: str) -> Iterator[Expr]:
        r = self._r
        for own, node in r.dependencies.items():
            if name == (own if node.kind == "pdep" else node.inputs[0]):
                yield any_of(*map(is_open, node.inputs[1:]))
            elif name == node.inputs[0]:
                yield is_open(own)
        for node in (node for node in r.restrictions.values() if name in node.inputs):
            place = node.inputs.index(name)
            others = node.inputs[:place] * (node.kind == "mutex") + node.inputs[place + 1 :]
            has_gates = any(each in self._tree.nodes for each in node.inputs)
            yield ONE if has_gates else any_of(*map(is_open, others))
        if self._tree.kind(name) == "spare":
            yield from self._needs_of_holder(name)

    def _needs_of_holder(self, gate: str) -> Iterator[Expr]:
        """It may yet take a spare that a rival would need, or start one that matters elsewhere."""
        r, inputs = self._r, self._r.inputs(gate)
        is_contested = any_of(*(self._is_wanted(each) for each in r.rivals(gate) if each != gate))
        free = (self.is_free(gate, k) for k, name in enumerate(inputs) if k and r.is_shared(name))
        yield all_of(is_open(gate), any_of(*free), is_contested)
        for name in inputs:
            if name in r.sleepers and r.is_exposed(name):
                is_using = any_of(is_open(gate), is_(status(gate), SAFE))
                yield all_of(is_using, is_(started(name), 0))

    def _is_wanted(self, gate: str) -> Expr:
        r = self._r
        is_pinned = r.has_other_roles(gate) or any(map(r.is_exposed, r.inputs(gate)))
        readers = map(is_open, self._tree.parents[gate])
        return all_of(is_open(gate), ONE if is_pinned else any_of(*readers))

    @cached_property
    def _read_too_soon(self) -> list[str]:
        """If one of these is dropped or fails late in a round, there must be another."""
        r = self._r
        names = [*r.dependents, *(name for node in r.restrictions.values() for name in node.inputs)]
        for gate in self._tree.of_kind("spare"):
            levels = {k for k, level in enumerate(r.levels) for n in r.rivals(gate) if n in level}
            names += [gate, *self._tree.parents[gate]] * (len(levels) > 1)
        return list(dict.fromkeys(names))

    def _forced(self) -> Iterator[tuple[Name, Expr]]:
        """Of those that conflict, only the first that is due, by dependency and then by input."""
        r = self._r
        turns: dict[str, list[Expr]] = {event: [] for event in r.conflicting}
        sooner: list[Expr] = []
        for name, node in r.dependencies.items() if not self._in_any_order else ():
            for event in filter(turns.__contains__, node.inputs[1:]):
                is_due = all_of(is_open(event), self._acts(name))
                turns[event].append(all_of(is_due, none_of(*sooner)))
                sooner.append(is_due)
        for event in r.dependents:
            is_due = any_of(*turns[event]) if event in turns else self.is_due(event)
            yield status(event), _if(is_due, FAILED, status(event))

    def _resets(self, staged: Iterable[str]) -> Iterator[tuple[Name, Expr]]:
        """States that differ only in what is never read again become one."""
        r = self._r
        for event in staged:
            yield stage(event), _if(is_open(event), stage(event), ZERO)
        for gate in self._tree.of_kind("spare"):
            is_using = any_of(is_open(gate), is_(status(gate), SAFE))
            yield uses(gate), _if(is_using, uses(gate), ZERO)
        for name in filter(r.is_shared, self._tree.order):
            places = ((gate, number(r.inputs(gate).index(name))) for gate in r.holders(name))
            is_ahead = (all_of(is_open(gate), apply("<", uses(gate), k)) for gate, k in places)
            yield taken(name), all_of(taken(name), any_of(*is_ahead))
        for name in r.sleepers:
            is_kept = self._goes_on if r.is_exposed(name) else is_open(name)
            yield started(name), all_of(started(name), is_kept)
        for pdep in self._tree.of_kind("pdep"):
            yield acts(pdep), all_of(acts(pdep), any_of(self._again, self.is_waiting))


def _stage(values: list[tuple[Name, Expr]]) -> Stage:
    return tuple((variable.name, value) for variable, value in values if value != variable)
