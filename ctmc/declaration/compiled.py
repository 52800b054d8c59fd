"""A declaration on its way to numbers. Each stage is built when it is first needed."""

import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ctmc import validate
from ctmc.chain.blueprint import Blueprint, Graph, StateFunction
from ctmc.chain.chain import Chain
from ctmc.chain.checks import check_names, shaping_parameters
from ctmc.chain.space import SpaceCache
from ctmc.components.system import System
from ctmc.declaration.declaration import Declaration, States, parse_parameters
from ctmc.errors import CtmcWarning, LimitError, MeasureError, ModelError, listed, located, quoted
from ctmc.expressions import TIME, Scope
from ctmc.measures.process import Process, StateProcess
from ctmc.routes.whole_chain import process_of
from ctmc.solvers import reachable

if TYPE_CHECKING:
    from ctmc.routes.independent_parts import IndependentProcess

_WHOLE_CHAIN_STATES = 200  # up to here, nothing is gained by solving parts apart
_COUNTED_STATES = 50_000


class Compiled:
    def __init__(
        self, declared: Declaration, spaces: SpaceCache | None = None, nudged: str | None = None
    ) -> None:
        self.declared, self.spaces, self._nudged = declared, spaces or SpaceCache(), nudged

    def __reduce__(self) -> tuple[type, tuple[Declaration]]:
        return Compiled, (self.declared,)

    def with_values(self, values: Mapping[str, Any]) -> "Compiled":
        """The same model with these parameters changed. It shares what has been explored."""
        declared = self.declared.copied()
        for name, value in parse_parameters(values).items():
            validate.choice("parameter", name, [*declared.parameters, *declared.unset])
            declared.parameters[name] = value
            declared.unset.discard(name)
        return Compiled(declared, self.spaces)

    def nudged(self, parameter: str) -> "Compiled":
        """The same model, with numbers that carry their derivative by `parameter`."""
        return Compiled(self.declared, self.spaces, parameter)

    @cached_property
    def scope(self) -> Scope:
        if unset := sorted(self.declared.unset):
            raise ModelError(
                f"no value is given for {listed(unset)}. Give one with --set {unset[0]}=VALUE or "
                "with_parameters, or correct the name if it is misspelt."
            )
        scope = Scope(self.declared.parameters, self._nudged)
        for name, definition in scope.definitions.items():
            with located(f"parameter {quoted(name)}"):
                scope.check(definition, [TIME])
        return scope

    @cached_property
    def system(self) -> System | None:
        d = self.declared
        if d.form != "components":
            return None
        return System(d.components, d.crews, d.structure, d.fail_while_down, self.scope)

    @cached_property
    def blueprint(self) -> Blueprint:
        if self.system is None:
            base = Blueprint(self.declared.dynamics())
        else:
            from ctmc.components.generator import blueprint_of

            base = blueprint_of(self.system)
        blueprint = self.declared.completed(base)
        check_names(blueprint, self.scope)
        return blueprint

    @cached_property
    def chain(self) -> Chain:
        blueprint, known = self.blueprint, self.spaces.last
        chain = Chain(blueprint, self.scope, self.spaces.space(blueprint, self.scope))
        if isinstance(blueprint.dynamics, Graph) and self.spaces.last is not known:
            self._warn_of_unreachable(chain)
        return chain

    @cached_property
    def by_state(self) -> StateProcess:
        return process_of(self.chain)

    @cached_property
    def by_parts(self) -> "IndependentProcess":
        from ctmc.routes.independent_parts import IndependentProcess

        if self.system is None or not self.separable:
            raise MeasureError(
                "this needs a model of components whose structure alone says when it is down, "
                "with no phases and nothing stopped. For other models, see the sensitivities."
            )
        return IndependentProcess(self.system, lambda: self.by_state)

    @property
    def separable(self) -> bool:
        d = self.declared
        return self.system is not None and not (d.down or d.up or d.phases or d.stopped_when_down)

    @cached_property
    def process(self) -> Process:
        system = self.system
        if system is None or not self.separable or not system.fail_while_down:
            return self.by_state
        if any(component.lifetime for component in system.components.values()):
            return self.by_parts
        small = system.least_states(list(system.components)) <= _WHOLE_CHAIN_STATES
        return self.by_state if small or len(system.modules) == 1 else self.by_parts

    def check(self) -> None:
        """Raise for what is wrong with the declaration, as far as that shows without exploring."""
        if self.system is None or self.size_is_cheap:
            try:
                self.blueprint  # noqa: B018
            except MeasureError:  # a valid model that is no chain
                if self.system is None:
                    raise

    @property
    def size_is_cheap(self) -> bool:
        if self.system is None or "chain" in self.__dict__:
            return True
        return self.system.least_states(list(self.system.components)) <= _COUNTED_STATES

    def size(self) -> tuple[int | None, int | None]:
        """The numbers of states and transitions; None for parts solved without their chain."""
        if not self.size_is_cheap:
            return None, None
        try:
            chain = self.chain
        except (MeasureError, LimitError):
            if self.system is None:
                raise
            return None, None
        if chain.homogeneous:
            return chain.size, chain.rates.nnz
        space = chain.space
        moves = space.sources != space.targets
        return chain.size, len(
            np.unique(space.sources[moves] * np.int64(chain.size) + space.targets[moves])
        )

    def condition(self, states: States) -> StateFunction:
        """The condition that `states` stand for, in the model's own names."""
        labels = {
            name: self.declared.condition(given, self.declared.formulas)
            for name, given in self.declared.labels.items()
        }
        named = {name: label for name, label in labels.items() if not isinstance(label, Mapping)}
        return self.declared.condition(states, self.declared.formulas | named)

    def shaping_parameters(self) -> set[str]:
        """The parameters that are counts, thresholds or dates."""
        shaping = self.system.shaping_parameters() if self.system else set()
        return (
            shaping if self.separable else shaping | shaping_parameters(self.blueprint, self.scope)
        )

    def rate_parameters(self) -> list[str]:
        """The others, as far as they are given as numbers."""
        shaping = self.shaping_parameters()
        return [n for n, d in self.scope.definitions.items() if not d.names and n not in shaping]

    def _warn_of_unreachable(self, chain: Chain) -> None:
        lost = np.flatnonzero(~reachable(chain.space.pattern, chain.initial != 0))
        if len(lost):
            place = f"{self.declared.source}: " if self.declared.source else ""
            warnings.warn(
                f"{place}no path leads from the initial state to "
                f"{listed(chain.names[int(state)] for state in lost)}. "
                "Check for a misspelt name or a missing transition.",
                CtmcWarning,
                stacklevel=2,
            )
