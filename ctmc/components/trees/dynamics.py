"""The variables and rules of a cluster of dynamic gates."""

from collections.abc import Callable, Iterator, Mapping
from copy import copy
from functools import cache, cached_property
from itertools import combinations, pairwise, product

from ctmc.chain.blueprint import Variable
from ctmc.components.hazards import hazard_of
from ctmc.components.phase_type import coxian
from ctmc.components.rule_set import Change, RuleSet
from ctmc.components.specification import Component
from ctmc.components.trees import propagation as p
from ctmc.components.trees.clusters import Cluster
from ctmc.components.trees.gates import DYNAMIC, closure
from ctmc.components.trees.relations import Relations
from ctmc.errors import LimitError, ModelError, located, quoted
from ctmc.expressions import ONE, ZERO, Expr, Number, Scope, apply, number, template

MAX_MEMBERS = 1000
MAX_DRAWS = 10  # of the pdep gates that one failure can reach: each doubles its rules
FORCED = "forced"  # the end of the name of a rule that fails a dependent
_PLAIN_KEYS = ("rate", "mttf", "life", "weibull", "probability", "hazard_factor", "scale_factor")
_OTHER_KEYS = ("dormancy", "description", "count")


class Dynamics:
    def __init__(self, cluster: Cluster, components: Mapping[str, Component], scope: Scope) -> None:
        self.relations, self.outputs = Relations(cluster, components), cluster.outputs
        self.events, self._tree, self._scope = self.relations.events, cluster.tree, scope
        self._check()
        self._valued: Callable[[Expr], Expr] = lambda amount: amount

    def with_amounts(self, valued: Callable[[Expr], Expr]) -> "Dynamics":
        """The same, with what `valued` gives in place of each rate, dormancy and probability."""
        other = copy(self)
        other._valued = valued
        return other

    def working(self, output: str) -> Expr:
        return apply("!=", p.status(output), p.FAILED)

    def write(self, rule_set: RuleSet, allowed: Expr = ONE, in_any_order: bool = False) -> None:
        """Events fail only where `allowed`. See `Propagation` for `in_any_order`."""
        propagation = p.Propagation(self.relations, self._scope, in_any_order)
        for variable in self._variables():
            rule_set.declare(variable)
        for name, component in self.events.items():
            guard = p.all_of(p.is_open(name), allowed, p.none_of(propagation.is_waiting))
            if component.probability is None:
                self._write_life(rule_set, propagation, name, guard)
        for name in self.relations.conflicting if in_any_order else ():
            change = Change({p.status(name).name: p.FAILED})
            rule_set.rule(f"{name}.{FORCED}", propagation.is_due(name), ONE, change)
        rule_set.aftermaths.append(propagation.aftermath(self._stages))

    @cached_property
    def _stages(self) -> dict[str, int]:
        """Of the lives that have several."""
        lives = {name: each.modes[0].life for name, each in self.events.items() if each.modes}
        counts = {name: len(coxian(life, self._scope).finish) for name, life in lives.items()}
        return {name: count for name, count in counts.items() if count > 1}

    def _variables(self) -> Iterator[Variable]:
        r, tree = self.relations, self._tree
        for name in (*self.events, *r.gates):
            highest = p.SAFE if name in r.may_be_safe else p.FAILED
            chance = self.events[name].probability if name in self.events else None
            yield Variable(
                p.status(name).name,
                p.DROPPED,
                highest,
                p.OPEN,
                self._valued(chance) if chance else None,
            )
        counts = [(p.stage(name), stages - 1) for name, stages in self._stages.items()]
        counts += [(p.uses(name), len(g.inputs)) for name, g in tree.of_kind("spare").items()]
        counts += [(p.started(name), 1) for name in r.sleepers]
        yield from (Variable(each.name, ZERO, number(most), ZERO) for each, most in counts)
        for name in filter(r.is_shared, tree.order):
            is_first = any(tree.inputs(gate)[0] == name for gate in r.holders(name))
            yield Variable(p.taken(name).name, ZERO, ONE, number(is_first))
        for name, node in tree.of_kind("pdep").items():
            chance = self._valued(node.amount) if "" in r.causes[name] else None
            yield Variable(p.acts(name).name, ZERO, ONE, ZERO, chance)

    def _write_life(
        self, rule_set: RuleSet, propagation: p.Propagation, name: str, guard: Expr
    ) -> None:
        component, guard = self.events[name], p.all_of(guard, *self._restraints(propagation, name))
        steps: list[tuple[Expr, Expr, Expr]] = []  # where, and the rates to go on and to fail
        if component.lifetime:
            steps.append((guard, ZERO, self._valued(hazard_of(component.lifetime, self._scope))))
        else:
            life = component.modes[0].life
            phases = coxian(life, self._scope)
            for place, ways in enumerate(zip(phases.advance, phases.finish, strict=True)):
                here = p.is_(p.stage(name), place) if name in self._stages else ONE
                onward, ending = (
                    template("k * r", k=Number(k), r=self._valued(life.rate)) if k else ZERO
                    for k in ways
                )
                steps.append((p.all_of(guard, here), onward, ending))
        pace: Expr = ONE
        if self.relations.waits(name):
            pace = apply(
                "if", propagation.is_in_use(name), ONE, self._valued(component.dormancy or ZERO)
            )
        for where, onward, ending in steps:
            if onward != ZERO:
                older = Change().add(p.stage(name).name, 1)
                rule_set.rule(f"{name}.age", where, template("a * b", a=onward, b=pace), older)
            for chance, drawn in self._draws(name) if ending != ZERO else ():
                rate = template("a * b * c", a=ending, b=pace, c=chance)
                rule_set.rule(
                    f"{name}.fail", where, rate, Change({p.status(name).name: ONE, **drawn})
                )

    def _draws(self, event: str) -> Iterator[tuple[Expr, dict[str, Expr]]]:
        """Each way in which the pdep gates that its failure may trigger can act, and its chance."""
        gates = self._tree.of_kind("pdep")
        gates = {name: node for name, node in gates.items() if event in self.relations.causes[name]}
        if len(gates) > MAX_DRAWS:
            raise LimitError(
                f"the failure of {quoted(event)} can trigger over {MAX_DRAWS} pdep gates that lie "
                "beneath dynamic gates. Join some, or make them fdep."
            )
        amounts = {name: self._valued(node.amount) for name, node in gates.items()}
        for ways in product((ONE, ZERO), repeat=len(gates)):
            drawn = dict(zip(gates, ways, strict=True))
            chances = (
                amounts[name] if way == ONE else apply("-", ONE, amounts[name])
                for name, way in drawn.items()
            )
            yield apply("*", *chances), {p.acts(name).name: way for name, way in drawn.items()}

    def _restraints(self, propagation: p.Propagation, event: str) -> Iterator[Expr]:
        """That its failure would break no seq or mutex."""
        tree, above = self._tree, closure([event], self._tree.parents.__getitem__)

        @cache
        def would_fail(name: str) -> Expr:
            if name == event or name not in above:
                return ONE if name == event else p.has_failed(name)
            failed = [would_fail(each) for each in tree.inputs(name)]
            if tree.kind(name) == "spare":
                is_fit = (
                    p.all_of(
                        p.any_of(p.is_(p.uses(name), k), propagation.is_free(name, k)),
                        p.none_of(own),
                    )
                    for k, own in enumerate(failed)
                )
                fails = p.none_of(*is_fit)
            else:
                fails = propagation.fails(name, failed)
            return p.any_of(p.has_failed(name), p.all_of(p.is_open(name), fails))

        for node in self.relations.restrictions.values():
            is_seq = node.kind == "seq"
            for one, other in pairwise(node.inputs) if is_seq else combinations(node.inputs, 2):
                if other in above or (one in above and not is_seq):
                    first = p.none_of(would_fail(one)) if is_seq else would_fail(one)
                    yield p.none_of(p.all_of(first, would_fail(other)))

    def _check(self) -> None:
        tree, r = self._tree, self.relations
        gate = next(iter(tree.of_kind(*DYNAMIC) or tree.of_kind("pdep") or tree.of_kind("fdep")))
        with located(tree.nodes[gate].place):
            if len(tree.order) > MAX_MEMBERS:
                raise LimitError(
                    f"it shares events with over {MAX_MEMBERS:,} gates and events, all of which "
                    "would be one chain. Sum up the static parts beneath it as single events."
                )
        for node in tree.of_kind("not", "xor").values():
            raise ModelError(
                f"{node.place}: {node.kind} cannot stand beneath a dynamic gate, where nothing "
                "that has failed may come back. Move it above."
            )
        held_back = tree.beneath(
            *(n for g in r.restrictions.values() for n in g.inputs[g.kind == "seq" :])
        )
        for name, component in self.events.items():
            with located(
                f"event {quoted(name)}, which the {tree.kind(gate)} {quoted(gate)} bears on"
            ):
                self._check_event(component, name in held_back)

    def _check_event(self, component: Component, is_held_back: bool) -> None:
        name, r = component.name, self.relations
        for key in sorted(component.keys.keys() - {*_PLAIN_KEYS, *_OTHER_KEYS}):
            raise ModelError(
                f"it has {key}, and where the order or the time of failures matters, events fail "
                "once and are never repaired. For repaired spares, use `active` or `backs_up` "
                "with `standby`."
            )
        if self._scope.whole(component.count) != 1:
            raise ModelError("it has a count, and dynamic gates tell units apart. Name each one.")
        if any(mode.life.is_declared for mode in component.modes):
            raise ModelError("its life is no chain. Give that `phases`, or write it as `weibull`.")
        if r.waits(name) and component.dormancy is None:
            raise ModelError(
                "say how it fails while it waits as a spare: dormancy = 0 for cold, 1 for hot, "
                "or a fraction of its running rate."
            )
        if (
            component.lifetime
            and component.lifetime.shape != ONE
            and (is_held_back or r.waits(name))
        ):
            raise ModelError(
                "it ages, and may start late, at an age that no chain holds. Give it a `life` with "
                "`phases`."
            )
        if is_held_back and (name in r.dependents or component.probability is not None):
            raise ModelError(
                "a seq or mutex holds it back, and a dependency or a fixed probability may fail it "
                "all the same. Tools differ on which wins: keep one of the two."
            )
