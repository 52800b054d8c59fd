"""The Model, and its measures."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, diags_array

from ctmc.declaration.compiled import Compiled
from ctmc.declaration.declaration import Declaration
from ctmc.display import model_views
from ctmc.errors import ModelError, located, quoted
from ctmc.expressions import ExprLike, Number, to_float, to_text
from ctmc.measures.catalogue import BY_STATE, Question, checked_times, question
from ctmc.measures.estimate import Estimate
from ctmc.model.builder import Builder
from ctmc.model.results import Result, StateValues, result_of
from ctmc.model.successors import explore_successors
from ctmc.solvers.structure import exit_rates


class Model(Builder):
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
        model = cls(name, parameters=parameters, time_unit=time_unit).add_states(initial)
        states, moves = explore_successors(initial, successors)
        for source, target, rate, event in moves:
            model.transition(source, target, rate, name=event)
        return model.mark_down(*(str(state) for state in states if down and down(state)))

    def with_parameters(self, /, **values: ExprLike) -> "Model":
        """A new model with these parameters changed. For `lambda`, pass `**{"lambda": 0.1}`."""
        with located(self._declared.source):
            return model_of(self._compiled.with_values(values).declared, self)

    @property
    def name(self) -> str:
        return self._declared.name

    @property
    def time_unit(self) -> str:
        return self._declared.time_unit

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
            moment = checked_times(time)
            chain = self._compiled.chain
            if chain.blueprint.phases:
                from ctmc.routes.chain.changing_rates import chain_at

                chain = chain_at(chain, moment)
            rates = chain.rates_at(None if moment is None else moment[0])
        return (rates - diags_array(exit_rates(rates))).tocsr()

    def solve(self, measure: str, times: ArrayLike | None = None) -> Result:
        """Any measure by name, with the method that was used and the error."""
        with located(self._declared.source):
            asked = question(measure, times, by_state=True)
            found, states = answer(self._compiled, asked)
            if asked.times is not None and np.ndim(times) == 0:  # type: ignore[arg-type]
                return result_of(measure, float(asked.times[0]), found[0], states)
            return result_of(measure, asked.times, found, states)

    def availability(self, times: ArrayLike | None = None) -> Any:
        """The probability of being up."""
        return self.solve("availability", times).value

    def unavailability(self, times: ArrayLike | None = None) -> Any:
        """The probability of being down."""
        return self.solve("unavailability", times).value

    def interval_availability(self, times: ArrayLike | None = None) -> Any:
        """The mean availability from 0 to each time."""
        return self.solve("interval_availability", times).value

    def interval_unavailability(self, times: ArrayLike | None = None) -> Any:
        """The mean unavailability from 0 to each time: PFDavg, for a safety function."""
        return self.solve("interval_unavailability", times).value

    def reliability(self, times: ArrayLike | None = None) -> Any:
        """The probability of no visit to a down state so far."""
        return self.solve("reliability", times).value

    def unreliability(self, times: ArrayLike | None = None) -> Any:
        """The probability of a visit to a down state so far."""
        return self.solve("unreliability", times).value

    def density(self, times: ArrayLike) -> Any:
        """The probability density of the time to the first failure."""
        return self.solve("density", times).value

    def hazard(self, times: ArrayLike) -> Any:
        """The density over the reliability."""
        return self.solve("hazard", times).value

    def mean_residual_life(self, times: ArrayLike) -> Any:
        """The mean further time to failure, given none so far."""
        return self.solve("mean_residual_life", times).value

    def mttf(self) -> float:
        """The mean time to the first down state; infinite if failure is not certain."""
        return self.solve("mttf").value

    def conditional_mttf(self) -> float:
        """The mean time to the first down state, given that one is reached."""
        return self.solve("conditional_mttf").value

    def failure_probability(self) -> float:
        """The probability of ever failing."""
        return self.solve("failure_probability").value

    def failure_frequency(self, times: ArrayLike | None = None) -> Any:
        """Failures per unit time. In the long run this is a safety function's PFH."""
        return self.solve("failure_frequency", times).value

    def mut(self) -> float:
        """The mean up time in the long run."""
        return self.solve("mut").value

    def mdt(self) -> float:
        """The mean down time in the long run."""
        return self.solve("mdt").value

    def mtbf(self) -> float:
        """The mean time between failures: MUT plus MDT."""
        return self.solve("mtbf").value

    def fractile(self, level: float) -> float:
        """The time at which reliability falls to `level`."""
        return self.solve(f"fractile:{level}").value

    def reward(self, name: str, times: ArrayLike | None = None) -> Any:
        """The expected rate at which a reward is earned."""
        return self.solve(f"reward:{name}", times).value

    def accumulated_reward(self, name: str, times: ArrayLike) -> Any:
        """The expected total of a reward from 0 to each time."""
        return self.solve(f"accumulated_reward:{name}", times).value

    def probability(self, condition: str, times: ArrayLike | None = None) -> Any:
        """The probability of a state, of a label, or of a condition on the variables."""
        return self.solve(f"probability:{condition}", times).value

    def steady_state(self) -> StateValues:
        """The probability of each state in the long run."""
        return self.solve("state_probabilities").value

    def state_probabilities(self, times: ArrayLike) -> StateValues:
        """The probability of each state at the given times."""
        return self.solve("state_probabilities", times).value

    def time_in_states(self) -> StateValues:
        """The mean time spent in each state before the first failure."""
        return self.solve("time_in_states").value

    def absorption_probabilities(self) -> StateValues:
        """The probability of ending in each absorbing state, once the down states absorb too."""
        return self.solve("absorption_probabilities").value

    def __repr__(self) -> str:
        return f"<Model {self.name!r}, declared by {self._declared.form or 'nothing yet'}>"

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


def answer(inside: Compiled, asked: Question) -> tuple[Estimate, Sequence[str] | None]:
    """The estimate, with the states that it is for if the measure has a value for each."""
    if asked.name not in BY_STATE:
        return asked.ask(inside.process), None
    process, names = inside.by_state, inside.chain.names
    if asked.name == "state_probabilities":
        return process.state_probabilities(asked.times), names
    if asked.name == "time_in_states":
        return process.time_in_states(), names
    states, chances = process.absorption_probabilities()
    return chances, names.subset(states)
