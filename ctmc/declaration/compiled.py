"""A declaration on its way to a chain. Each stage is built when it is first needed."""

from collections.abc import Collection, Mapping
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from ctmc import validate
from ctmc.chain.blueprint import Blueprint, Graph, Rules, StateFunction
from ctmc.chain.chain import Chain
from ctmc.chain.checks import check_names
from ctmc.chain.exploration.program import limited_to
from ctmc.chain.phases import across_phases, phase_scopes
from ctmc.chain.space import SpaceCache
from ctmc.components.generator import blueprint_of, check_size
from ctmc.components.nested import Nested
from ctmc.components.rule_set import rewritten
from ctmc.components.specification import durations
from ctmc.components.system import Shared, System
from ctmc.declaration.cautions import cautions
from ctmc.declaration.converted import Converted
from ctmc.declaration.declaration import Declaration, States, parse_parameters
from ctmc.declaration.dependence import Dependence, Role
from ctmc.declaration.lumps import Lumps
from ctmc.declaration.nesting import OUTER, check_nesting, inner_declaration, outer_names
from ctmc.declaration.trees import Trees, refuse_dormancy
from ctmc.errors import (
    LimitError,
    MeasureError,
    ModelError,
    NoComponents,
    listed,
    located,
    quoted,
)
from ctmc.expressions import (
    TIME,
    Expr,
    Name,
    Nudge,
    Number,
    Scope,
    as_written,
    template,
)
from ctmc.solvers import reachable

_COUNTED_STATES = 50_000  # a larger chain of parts is not built just to be counted or drawn
_COUNTED_BESIDE_LUMPS = 1_000_000  # nor is one for which a lumped chain stands
_COUNTED_STATES_OF_A_TREE = 1100  # it is solved with no chain, sooner than more are counted
_GENERIC_SHIFT = Fraction(1, 7919)  # moves a value off whatever is special about it
_SAME_IN_ALL_PHASES = {
    Role.UNITS: "a number of units, spares, phases or a gate's votes. Let it change `active`, or a "
    "threshold of a structure",
    Role.FORM: "the form of a distribution. Let the phase change its mean",
    Role.CLOCK: "the times of a schedule, a test or a timer. Let it change a jump's probability",
    Role.INNER: "the states of a component's own model. Let the phase change only its rates",
}
_DRAWN_ONCE = "a fixed probability, which is drawn at the start. Let it change a rate"


class Compiled(Converted):
    """The state space holds every transition that some value of the `open` parameters allows."""

    def __init__(
        self,
        declared: Declaration,
        spaces: SpaceCache | None = None,
        *,
        said: set[str] | None = None,
        nudge: Nudge | None = None,
        open: Collection[str] = (),
    ) -> None:
        super().__init__(declared, said)
        self.spaces, self._nudge, self._open = spaces or SpaceCache(), nudge, open
        self.processes: dict[Any, Any] = {}  # what the routes have solved, for the next question

    def __reduce__(self) -> tuple[type, tuple[Declaration], dict[str, Any]]:
        return Compiled, (self.written,), {"_said": self._said}

    def with_values(self, values: Mapping[str, Any], nudge: Nudge | None = None) -> "Compiled":
        """The same model with these parameters changed. It shares what has been explored."""
        written, changes = self.written.copied(), {}
        for given, value in parse_parameters(values).items():
            name = given if given in written.parameters else self.units.parameter_named(given)
            validate.choice("parameter", name, [*written.parameters, *written.unset])
            if isinstance(values[given], float) and self.units.power_of(name):
                value = Number(as_written(values[given]))
            changes[name], written.parameters[name] = value, self.units.like(name, value)
            written.unset.discard(name)
        has_names = any(value.names for value in changes.values())
        written.is_plain &= not has_names
        changed = Compiled(written, self.spaces, said=self._said, nudge=nudge)
        before = (self.written.parameters.get(name) for name in changes)
        is_known = "declared" in vars(self) and None not in before
        if has_names or not is_known:
            return changed
        # Numbers for numbers, as in a sweep: what was worked out from the declaration stands.
        changed.units, changed.declared = self.units, self.declared.copied()
        changed.declared.parameters |= changes
        was_derived = any(self.declared.parameters[name].names for name in changes)
        if "dependence" in vars(self) and not was_derived:
            changed.dependence = self.dependence
        return changed

    def viewed(self, declared: Declaration) -> "Compiled":
        """Another declaration with the same parameters, under the same nudge."""
        return Compiled(declared, said=self._said, nudge=self._nudge)

    def free(self, names: Collection[str]) -> list[str]:
        """Those of `names` whose values the chain's states and rules do not hold."""
        fixed = self.dependence.having(Role.SHAPING | Role.BUILT_IN)
        return [name for name in names if name not in fixed]

    def opened(self, names: Collection[str]) -> tuple["Compiled", list[str]]:
        """The model with a chain that is right for any values of `names`, and the names for which
        that can be had. The others are left out: the chain holds their present values."""
        free = self.free(names)
        deciding = self.dependence.having(Role.PATTERN).intersection(free)
        if not deciding:
            return self, free
        wider = Compiled(self.declared, said=self._said, open=sorted(deciding))
        try:
            wider.chain.weights(1.0)
        except (ModelError, LimitError):  # they are what keeps the variables within their ranges
            return self, [name for name in free if name not in deciding]
        return wider, free

    @cached_property
    def dependence(self) -> Dependence:
        return Dependence(self.declared)

    def rate_parameters(self) -> list[str]:
        """Those that are given as numbers, and that the answers move smoothly with."""
        roles = self.dependence.roles
        return [
            name
            for name, definition in self.scope.definitions.items()
            if not (definition.names or roles(name) & Role.SHAPING or roles(name) is Role.SWITCH)
        ]

    @cached_property
    def scope(self) -> Scope:
        if unset := sorted(self.declared.unset):
            raise ModelError(
                f"no value is given for {listed(unset)}. Give one with --set {unset[0]}=VALUE or "
                "with_parameters, or correct the name if it is misspelt."
            )
        scope = Scope(self.declared.parameters, self._nudge)
        for name, definition in scope.definitions.items():
            with located(f"parameter {quoted(name)}"):
                scope.check(definition, [TIME])
        return scope

    @cached_property
    def _phase_scopes(self) -> dict[str, Scope]:
        """By the place that messages give for each."""
        scopes = {}
        for number, (phase, _) in enumerate(self.declared.phases, start=1):
            place = f"phase {quoted(phase.name)}"
            with located(place):
                for name in phase.parameters:
                    validate.choice("parameter", name, self.scope.definitions)
                own = self.scope.overridden(phase.parameters)
            scopes[f"phase {number}" if place in scopes else place] = own
        return scopes

    @cached_property
    def system(self) -> System | None:
        """For the routes. All others ask `parts`, which says what is missing."""
        d = self.declared
        if d.form != "components":
            return None
        derived = d.derived_formulas()
        environment = Rules(
            tuple(d.variables.values()), tuple(rewritten(rule, derived) for rule in d.rules)
        )
        nested = {name: self._nested(name) for name in self.inner}
        tree = self.trees.lowered if d.is_tree else None
        clusters = tree.clusters if tree else ()
        system = System(
            tree.components if tree else d.components,
            Shared(d.crews, d.all_stocks, environment, d.schedules, nested, clusters),
            tree.gate if tree else d.structure,
            d.fail_while_down,
            self.scope,
            phased=self.dependence.phased if d.phases else (),
            by_phase=self._phase_scopes,
        )
        if not d.has_structure and not d.says_when_down:
            raise ModelError(
                'the components have no structure. Give one, such as "series(a, parallel(b, c))", '
                "in the file or by --structure; or gates; or a condition as `down`."
            )
        if d.structure is not None and not d.is_view:
            system.check_structure()
        if not (d.is_tree or d.is_view):
            refuse_dormancy(d)
        return system

    @cached_property
    def trees(self) -> Trees:
        return Trees(self)

    @cached_property
    def inner(self) -> dict[str, "Compiled"]:
        """The model of each component that is one. A nudge reaches it through its parameters."""
        models = {}
        for name, component in self.declared.components.items():
            if component.model is None:
                continue
            with located(f"component {quoted(name)}"):
                for value in component.model.parameters.values():
                    self.scope.check(value, [TIME])
                declared = inner_declaration(component.model, self.declared.parameters)
                own = self.dependence.inner[name]
                check_nesting(declared, self.declared, bool(own.timed and own.roles(TIME)))
                nudge = self._nudge and Nudge(OUTER + self._nudge.parameter, self._nudge.step)
                models[name] = Compiled(declared, said=self._said, nudge=nudge)
                models[name].check()
        return models

    def _nested(self, name: str) -> Nested:
        inner = self.inner[name]
        declared, outer = inner.declared, outer_names(inner.declared)
        return Nested(
            name,
            inner,
            outer={own: Name(given) for own, given in outer.items()},
            least_states=max(inner.least_states, len(declared.states), 2),
            may_count=inner.dependence.having(Role.PATTERN).isdisjoint(outer),
            has_jumps=declared.has_jumps,
            declares_times=bool(inner.declared_times),
        )

    def parts(self, purpose: str) -> System:
        if self.system is None:
            raise NoComponents(
                f"{purpose} needs a model of components, and this one is declared by "
                f"{self.declared.form or 'nothing yet'}. Ask about its states instead."
            )
        return self.system

    @cached_property
    def blueprint(self) -> Blueprint:
        """Of the whole chain."""
        if self.system:
            check_size(self.system, list(self.system.components))
        return self.rules()

    def rules(self, queue: int | None = None) -> Blueprint:
        """The blueprint, however many states it has. See `blueprint_of` for `queue`."""
        declared, system = self.declared, self.system
        base = blueprint_of(system, queue=queue) if system else Blueprint(declared.dynamics())
        blueprint = declared.completed(base)
        check_names(blueprint, self.scope)
        if not declared.phases:
            return blueprint
        return across_phases(blueprint, self.scope, self.dependence.phased)

    @cached_property
    def chain(self) -> Chain:
        blueprint, known = self.blueprint, self.spaces.last
        self.check_phases()
        scopes = phase_scopes(blueprint, self.scope)
        if self._open:
            scopes += [scope.overridden(self._generic(scope)) for scope in scopes]
        chain = Chain(blueprint, self.scope, self.spaces.space(blueprint, scopes))
        if isinstance(blueprint.dynamics, Graph) and self.spaces.last is not known:
            self._warn_of_unreachable(chain)
        self.warn_of_fit()
        return chain

    @cached_property
    def lumps(self) -> Lumps:
        return Lumps(self)

    @cached_property
    def declared_times(self) -> list[str]:
        """The components and stocks with a time that no finite chain can have."""
        d = self.declared
        times = [(component.name, time) for component, *_, time in durations(d.components.values())]
        times += [(name, stock.lead_time) for name, stock in d.all_stocks.items()]
        names = [name for name, time in times if time.is_declared]
        names += [name for name, inner in self.inner.items() if inner.declared_times]
        return list(dict.fromkeys(names))

    def warn_of_fit(self) -> None:
        if self.declared_times:
            self.warn(
                f"this needs a finite chain, so the times of {listed(self.declared_times)} are "
                "replaced by a fit of exponential phases. No stated error covers that fit, which "
                "can be several times off for a rare event. Give `phases` to choose the fit and "
                "accept it."
            )

    def _generic(self, scope: Scope) -> dict[str, Expr]:
        """Values of the open parameters at which no weight is 0 by coincidence."""
        return {
            name: template(
                "value + (1 / 7 - value) * shift",
                value=scope.definitions[name],
                shift=Number(_GENERIC_SHIFT / place**2),
            )
            for place, name in enumerate(self._open, start=1)
        }

    def check_phases(self) -> None:
        if not self._phase_scopes:
            return
        fixed = {what: self.dependence.having(role) for role, what in _SAME_IN_ALL_PHASES.items()}
        fixed[_DRAWN_ONCE] = self.dependence.at_start
        for place, scope in self._phase_scopes.items():
            for what, names in fixed.items():
                for name in sorted(names & self.dependence.phased):
                    if scope.fold(Name(name)) != self.scope.fold(Name(name)):
                        raise MeasureError(f"{place}: it cannot change {quoted(name)}, {what}.")

    def check(self) -> None:
        """Raise for what is wrong with the declaration, as far as that shows without exploring."""
        if self.declared.is_tree:
            self.system  # noqa: B018
        if self.size_is_cheap and not self.declared_times:
            try:
                self.blueprint  # noqa: B018
            except MeasureError:  # a valid model that is no chain
                if self.system is None:
                    raise

    def caution(self) -> None:
        """Warn of what the numbers do not show, once for a model and all that is made of it."""
        for message in (*cautions(self.declared, self.dependence), *self.units.doubts):
            self.warn(message)
        for message in self.trees.doubts if self.declared.is_tree else ():
            self.warn(message)
        for inner in self.inner.values():
            inner.caution()

    @property
    def is_nudged(self) -> bool:
        return self._nudge is not None

    @property
    def is_opened(self) -> bool:
        return bool(self._open)

    @property
    def has_down_states(self) -> bool:
        d = self.declared
        return d.has_structure or d.says_when_down or bool(d.phases)

    @property
    def least_states(self) -> int:
        """How many states the chain has at least, as far as is known without exploring."""
        return self.system.least_states(list(self.system.components)) if self.system else 1

    @property
    def has_chain(self) -> bool:
        """Whether the whole chain has been built."""
        return "chain" in vars(self)

    @property
    def size_is_cheap(self) -> bool:
        if self.has_chain:
            return True
        if self.declared.is_tree and self.trees.rough_states > _COUNTED_STATES_OF_A_TREE:
            return False
        return self.least_states <= _COUNTED_STATES and not self.spaces.has_refused

    def size(self) -> tuple[int | None, int | None]:
        """The numbers of states and transitions; None where no whole chain is built."""
        if not self.has_chain and (size := self.lumps.whole_size()):
            return size
        if self.lumps.chains and self.size_is_cheap and not self.has_chain:
            try:
                with limited_to(_COUNTED_BESIDE_LUMPS):
                    self.chain  # noqa: B018
            except LimitError:
                return None, None
        if not self.size_is_cheap or (self.declared_times and not self.has_chain):
            return None, None
        try:
            chain = self.chain
        except LimitError:
            return None, None
        except MeasureError:
            if self.system is None:
                raise
            return None, None
        if chain.homogeneous:
            return int(chain.live.sum()), int(np.diff(chain.rates.indptr)[chain.live].sum())
        space = chain.space
        moves = space.sources != space.targets
        pairs = space.sources[moves] * np.int64(chain.size) + space.targets[moves]
        return chain.size, len(np.unique(pairs))

    def condition(self, states: States) -> StateFunction:
        """The condition that `states` stand for, in the model's own names."""
        return self.declared.labelled_condition(states)

    def _warn_of_unreachable(self, chain: Chain) -> None:
        lost = np.flatnonzero(~reachable(chain.space.pattern, chain.initial != 0))
        if len(lost):
            start = "the initial state"
            if (assumed := self.declared.assumed_start) is not None:
                start += f", taken to be {quoted(assumed)},"
            self.warn(
                f"no path leads from {start} to "
                f"{listed(chain.names[int(state)] for state in lost)}. "
                "Check for a misspelt name or a missing transition."
            )
