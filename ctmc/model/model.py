"""The Model: what is declared of it, and what it answers."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, Self

from scipy.sparse import csr_array, diags_array

from ctmc.chain.timeline import chain_at
from ctmc.declaration.compiled import Compiled
from ctmc.declaration.declaration import Declaration
from ctmc.errors import ModelError, located, quoted
from ctmc.expressions import ExprLike, Number, to_float, to_text
from ctmc.hooks import model_views
from ctmc.model.builder import Builder
from ctmc.model.measures import Measures
from ctmc.model.successors import explore_successors
from ctmc.solvers.structure import exit_rates


class Model(Measures, Builder):
    """A system: declare it, then ask for its measures.

    A measure that takes `times` gives a float for one time, an array for several, and the long run
    for none.

    >>> pump = Model("pump", parameters={"lam": 1e-3, "mu": 0.1})
    >>> _ = pump.transition("running", "failed", "lam").transition("failed", "running", "mu")
    >>> round(pump.mark_down("failed").availability(), 6)
    0.990099
    """

    @classmethod
    def from_successors(
        cls,
        initial: Hashable,
        successors: Callable[[Any], Iterable[tuple[Any, ...]]],
        *,
        down: Callable[[Any], bool] | None = None,
        name: str = "",
        parameters: Mapping[str, ExprLike] | None = None,
        time_unit: str = "",
    ) -> Self:
        """The graph reached from `initial`. `successors(state)` yields (state, rate) pairs, or
        triples that add the transition's name. A state's name is `str(state)`."""
        model = (
            cls(name, parameters=parameters, time_unit=time_unit)
            .add_states(initial)
            .start_in(initial)
        )
        states, moves = explore_successors(initial, successors)
        for source, target, rate, event in moves:
            model.transition(source, target, rate, name=event)
        return model.mark_down(*(str(state) for state in states if down and down(state)))

    def with_parameters(self, /, **values: ExprLike) -> "Model":
        """A new model with these parameters changed. For `lambda`, pass `**{"lambda": 0.1}`."""
        with located(self._declared.source):
            changed = self._compiled.with_values(values)
            self._compiled.warn_of_lost_units(values)
            return model_of(changed.written, self)

    @property
    def name(self) -> str:
        return self._declared.name

    @property
    def time_unit(self) -> str:
        """That of every result: hours, if units are used and none was set."""
        return self._declared.time_unit or self._compiled.declared.time_unit

    @property
    def parameters(self) -> dict[str, float | str]:
        """Each parameter's value; its expression, if it depends on time."""
        with located(self._declared.source):
            values = self._compiled.scope.values
        return {
            n: to_float(v.value) if isinstance(v, Number) else to_text(v) for n, v in values.items()
        }

    @property
    def states(self) -> Sequence[str]:
        """The states' names, in the order of the generator and of every array."""
        with located(self._declared.source):
            return self._compiled.chain.names

    def generator(self, time: float | None = None) -> csr_array:
        """The generator matrix: row i holds the rates out of state i. It leaves out jumps."""
        with located(self._declared.source):
            moment = self._compiled.times(time)
            chain = self._compiled.chain
            if chain.blueprint.phases:
                chain = chain_at(chain, moment)
            rates = chain.rates_at(None if moment is None else moment[0])
        return (rates - diags_array(exit_rates(rates))).tocsr()

    def __repr__(self) -> str:
        form, start = self._declared.form or "nothing yet", self._declared.assumed_start
        assumed = "" if start is None else f", taken to start in {start!r}"
        return f"<Model {self.name!r}, declared by {form}{assumed}>"

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        return {kind: shown for view in model_views for kind, shown in view(self).items()}


def model_of(declared: Declaration, relative: Model | None = None) -> Model:
    """The model of a declaration. It shares what a `relative` has explored."""
    model = Model()
    model._declared = declared
    model._compiled = Compiled(declared, relative._compiled.spaces if relative else None)
    return model


def compiled(model: Model) -> Compiled:
    """The inside of a model, for the rest of the package."""
    if not isinstance(model, Model):
        raise ModelError(f"expected a Model, not {quoted(model)}. Read a file with ctmc.load.")
    return model._compiled
