"""The value of a query on a chain."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ctmc import validate
from ctmc.chain.blueprint import Reward
from ctmc.chain.chain import Chain
from ctmc.chain.space import Columns
from ctmc.errors import MeasureError, ModelError, quoted, unknown
from ctmc.expressions import (
    ONE,
    Apply,
    Expr,
    Name,
    Number,
    Scope,
    apply,
    evaluate,
    evaluate_accurately,
    substitute,
    to_float,
)
from ctmc.expressions.nodes import is_condition
from ctmc.formats.prism.properties import Part, Properties
from ctmc.measures.catalogue import checked_times
from ctmc.measures.estimate import Estimate
from ctmc.measures.process import Quantity, gains_and_costs
from ctmc.queries import operators
from ctmc.queries.operators import FromEachState, FromStart, View
from ctmc.routes.chain.processes import process_of
from ctmc.solvers.solution import FAINT, joined

_FILTERS: dict[str, Callable[[np.ndarray], Any]] = {
    "min": np.min,
    "max": np.max,
    "avg": np.mean,
    "sum": np.sum,
    "count": np.count_nonzero,
    "forall": np.all,
    "exists": np.any,
    "state": np.max,
}


class Checker:
    """States are judged as in one `phase`: by default the first, in which the start is."""

    def __init__(
        self,
        chain: Chain,
        properties: Properties,
        constants: Mapping[str, Expr],
        phase: Chain | None = None,
    ) -> None:
        self.chain, self.properties, self._constants = chain, properties, constants
        phases = chain.blueprint.phases
        self._phase = phase or (chain.in_phase(phases[0]) if phases else chain)
        self._unset = properties.constants.keys() - constants.keys()
        self.scope = Scope(self._phase.scope.definitions | dict(constants))
        self._open: list[str] = []

    def is_boolean(self, query: Expr) -> bool:
        if not isinstance(query, Name):
            return not isinstance(query, Number) and is_condition(query)
        if query.name in self.properties.definitions and not self._is_label(query.name):
            return self.is_boolean(self.properties.definitions[query.name])
        part = self.properties.operators.get(query.name)
        if part is None:
            return query.name.startswith('"')
        if part.kind == "filter":
            return part.items[0] in ("forall", "exists") or (
                part.items[0] == "state" and self.is_boolean(part.items[1])
            )
        return len(part.items[-2].items) == 2

    def value(self, query: Expr, view: View) -> Estimate:
        query = self.scope.fold(substitute(query, self.chain.blueprint.formulas))
        if isinstance(query, Name):
            return self._named(query.name, view)
        variables = set(self.chain.blueprint.variable_names)
        # Arithmetic on the operators' values needs no more of them than the start does.
        decides = is_condition(query)
        direct = all(name in self.properties.operators for name in query.names)
        inner = view if direct else FromEachState()
        found = {name: self._named(name, inner) for name in sorted(query.names - variables)}
        values = {name: each.value for name, each in found.items()}
        query = self._with_states_worked_out(query, values)
        result = evaluate(query, Columns(self.chain.names, **values)) * 1.0
        if np.isnan(result).any():
            raise ModelError("it has no value in some state. Check for a division by zero.")
        spread = np.zeros(np.shape(result))
        for name, each in found.items() if not decides else ():
            if np.isinf(each.error).any():
                spread = spread + np.where(np.isinf(each.error) & (result == 0), np.inf, 0)
            shift = np.nan_to_num(each.error, posinf=0)
            moved = evaluate(
                query, Columns(self.chain.names, **values | {name: each.value * (1 + 1e-8)})
            )
            with np.errstate(all="ignore"):
                spread = (
                    spread + np.nan_to_num(np.abs(moved / result - 1) * 1e8, posinf=1e16) * shift
                )
        method = joined(*(each.method for each in found.values()), "structure")
        if direct and isinstance(view, FromStart):
            return Estimate.of(result, spread, method)
        return view.now(Estimate.of(result + np.zeros(self.chain.size), spread, method))

    def _with_states_worked_out(self, query: Expr, values: dict[str, np.ndarray]) -> Expr:
        """Each part that reads only variables becomes a name in `values`, with exact decimals."""
        if not isinstance(query, Apply):
            return query
        if not query.names <= set(self.chain.blueprint.variable_names):
            parts = (self._with_states_worked_out(operand, values) for operand in query.operands)
            return Apply(query.operator, tuple(parts))
        name = f"part {len(values)}"
        values[name] = evaluate_accurately(query, Columns(self.chain.names))
        return Name(name)

    def _mask(self, condition: Expr) -> np.ndarray:
        return self.value(condition, FromEachState()).value != 0

    def _number(self, expression: Expr) -> float:
        for name in self._unset & self.scope.fold(expression).names:
            raise ModelError(f"the constant {name} has no value. Give one with --set {name}=VALUE.")
        return to_float(self.scope.exact(expression))

    def _time(self, expression: Expr) -> float:
        checked_times(time := self._number(expression))
        return time

    def _is_label(self, name: str) -> bool:
        """A query may be named after the label that it asks about."""
        return name[1:-1] in self.chain.blueprint.labels or name in self._open

    def _named(self, name: str, view: View) -> Estimate:
        chain, definitions = self.chain, self.properties.definitions
        if name in self.properties.operators:
            return self._operator(self.properties.operators[name], view)
        if name in definitions and not self._is_label(name):
            self._open.append(name)
            try:
                return self.value(definitions[name], view)
            finally:
                self._open.pop()
        if name in chain.blueprint.variable_names:
            return view.now(Estimate.of(Columns(chain.names)[name]))
        if not name.startswith('"'):
            known = [
                *chain.blueprint.variable_names,
                *self.scope.definitions,
                *chain.blueprint.formulas,
            ]
            raise ModelError(
                unknown("name", name, known) + " Labels and states go in double quotes."
            )
        return view.now(Estimate.of(self._label(name[1:-1])))

    def _label(self, name: str) -> np.ndarray:
        chain = self._phase
        if name in chain.blueprint.labels:
            return chain.holds(chain.blueprint.labels[name])
        built_in = {
            "init": lambda: chain.initial != 0,
            "deadlock": lambda: self._deadlocks,
        }
        if chain.blueprint.down is not None:
            built_in |= {"down": lambda: chain.down, "up": lambda: ~chain.down}
        if name in built_in:
            if name in chain.names and not (built_in[name]() == chain.holds({name: ONE})).all():
                raise ModelError(
                    f"{quoted(name)} names both one state and a set of them. Declare a label for "
                    "the one that you mean."
                )
            return built_in[name]()
        if name not in chain.names:
            raise ModelError(
                unknown("label", name, [*chain.blueprint.labels, *built_in, *chain.names[:100]])
            )
        return chain.holds({name: ONE})

    @property
    def _deadlocks(self) -> np.ndarray:
        chain = self.chain
        moves = chain.weights() != 0 if chain.homogeneous else slice(None)
        return np.bincount(chain.space.sources[moves], minlength=chain.size) == 0

    @property
    def start(self) -> FromStart:
        return FromStart(self._phase.initial)

    def _operator(self, part: Part, view: View) -> Estimate:
        if part.kind == "filter":
            found = self._filter(*part.items)
            return view.now(
                Estimate.of(found.value + np.zeros(self.chain.size), found.error, found.method)
            )
        test = part.items[-2].items
        if len(test) == 1:
            return self._quantity(part, view, True)
        order, bound = str(test[0]), self.scope.exact(test[1])
        if part.kind != "reward" and not 0 <= bound <= 1:
            raise ModelError(
                f"the bound {to_float(bound):g} is no probability. Give one from 0 to 1."
            )
        # Near 1, compare the chance of the opposite, which keeps its digits.
        flipped = part.kind != "reward" and bound > 0.5
        found, limit = (
            self._quantity(part, view, not flipped),
            to_float(1 - bound if flipped else bound),
        )
        values = np.where(np.isinf(found.error) & (found.value == 0), FAINT, found.value)
        values = np.where(
            np.abs(values - limit) <= np.nan_to_num(found.error, posinf=0) * abs(limit),
            limit,
            values,
        )
        sides = {"a": limit, "b": values} if flipped else {"a": values, "b": limit}
        return Estimate.of(evaluate(apply(order, Name("a"), Name("b")), sides), 0.0, found.method)

    def _filter(self, kind: str, query: Expr, states: Expr | None) -> Estimate:
        validate.choice("filter", str(kind), _FILTERS)
        chosen = self._mask(states or ONE) & self.chain.live
        count = int(chosen.sum())
        if (kind == "state" and count != 1) or (not count and kind in ("min", "max", "avg")):
            raise ModelError(
                f"the filter's condition holds in {count:,} states. For {kind}, it must hold in "
                f"{'exactly' if kind == 'state' else 'at least'} one."
            )
        if count == 1:
            found = self.value(query, FromStart(chosen * 1.0))[None]
        else:
            found = self.value(query, FromEachState())[chosen]
        value = _FILTERS[kind](found.value)
        deciding = (
            (found.value == value) if kind in ("min", "max", "state") else np.isfinite(found.error)
        )
        return Estimate.of(value, found.error[deciding].max(initial=0), found.method)

    def _quantity(self, part: Part, view: View, holds: bool) -> Estimate:
        if not self.chain.homogeneous:
            return self._while_changing(part, view, holds)
        rates, body = self.chain.rates, part.items[-1]
        if part.kind == "steady":
            return view.limit(rates, (self._mask(body) == holds) * 1.0).capped()
        if part.kind == "reward":
            reward = self._reward(part.items[1], body)
            gains, costs = gains_and_costs(self.chain.reward_rates(reward)).T
            found = self._earned(body, gains, view)
            if not costs.any():
                return found
            spent = self._earned(body, costs, view)
            if (np.isinf(found.value) & np.isinf(spent.value)).any():
                raise MeasureError("both its gains and its costs are infinite. Bound the time.")
            return found - spent
        if body.kind == "next":
            return operators.next_state(view, self.chain, self._mask(body.items[0]) == holds)
        masks, interval, flipped = self._until(body)
        return operators.until(view, rates, masks, interval, holds != flipped)

    def _until(self, path: Part) -> tuple[tuple[np.ndarray, np.ndarray], tuple[float, float], bool]:
        """The path as an until, and whether it is the opposite of that."""
        interval, goal, flipped = path.items[-2], self._mask(path.items[-1]), path.kind == "always"
        allowed = self._mask(path.items[0] if path.kind == "until" else ONE)
        start, stop = 0.0, math.inf
        if interval is not None:
            first, time = interval.items[0], self._time(interval.items[1])
            if interval.kind == "between":
                start, stop = self._time(first), time
            else:
                start, stop = 0.0 if "<" in first else time, math.inf if ">" in first else time
        if start > stop:
            raise ModelError(
                f"the interval [{start:g}, {stop:g}] is empty. Put the earlier time first."
            )
        return (allowed, goal != flipped), (start, stop), flipped

    def _reward(self, which: Any, path: Part) -> Reward:
        names = list(self.chain.blueprint.rewards)
        if not isinstance(which, str):
            number = 1 if which is None else self.scope.whole(which)
            which = f'"{names[number - 1] if 1 <= number <= len(names) else number}"'
        reward = self.chain.reward(which[1:-1])
        return Reward(reward.states) if path.kind == "instantaneous" else reward

    def _earned(self, path: Part, gains: np.ndarray, view: View) -> Estimate:
        rates = self.chain.rates
        if path.kind == "long_run":
            return view.limit(rates, gains)
        if path.kind == "reachability":
            return operators.reward_until(view, rates, gains, self._mask(path.items[0]))
        if path.items[-1] is None:
            return view.total(rates, gains, gains != 0)
        return view.at(rates, self._horizon(path), gains, path.kind == "cumulative")

    def _horizon(self, path: Part) -> float:
        if ">" in path.items[0]:
            raise ModelError("a reward accumulates up to a time. Write C<=t.")
        return self._time(path.items[1])

    def _while_changing(self, part: Part, view: View, holds: bool) -> Estimate:
        """What can be asked of a chain with jumps, phases, or rates that depend on time."""
        chain, body = self.chain, part.items[-1]

        def mask_in(phase: Chain, condition: Expr) -> np.ndarray:
            return Checker(chain, self.properties, self._constants, phase)._mask(condition)

        def chance(condition: Expr, wanted: bool, times: np.ndarray | None) -> Estimate:
            column = cache(lambda phase: (mask_in(phase, condition) == wanted)[:, None] * 1.0)
            found = process_of(chain).expect(Quantity(lambda phase, _: column(phase)), times)
            return found[(0,) * found.value.ndim]

        def states_in(phase: Chain, condition: Expr, wanted: bool) -> dict[str, Expr]:
            chosen = np.flatnonzero(mask_in(phase, condition) == wanted)
            return {chain.names[int(state)]: ONE for state in chosen}

        if isinstance(view, FromStart) and (view.initial == self._phase.initial).all():
            if part.kind == "steady":
                return chance(body, holds, None)
            if part.kind == "reward" and body.kind != "reachability" and body.items[-1:] != [None]:
                times = np.array([self._horizon(body)]) if body.items else None
                reward = self._reward(part.items[1], body)
                found = process_of(chain).earned(reward, times, body.kind == "cumulative")
                return found if times is None else found[0]
            if body.kind in ("eventually", "always"):
                _, (start, stop), flipped = self._until(body)
                goal, blueprint = body.items[-1], chain.blueprint
                if start == stop:
                    return chance(goal, holds, np.array([stop]))
                phases = tuple(
                    replace(phase, down=states_in(chain.in_phase(phase), goal, not flipped))
                    for phase in blueprint.phases
                )
                down = states_in(self._phase, goal, not flipped)
                marked = process_of(
                    Chain(replace(blueprint, down=down, phases=phases), chain.scope, chain.space)
                )
                if start == 0 and marked.has_down_state() and not blueprint.stopped_when_down:
                    if math.isinf(stop):
                        return marked.survival(holds == flipped, None)
                    return marked.survival(holds == flipped, np.array([stop]))[0]
        raise MeasureError(
            "on a model that has timers or changes in time, queries are limited to S, F and G up "
            "to or at a time, and R with S, I or C<=t, from the initial state. Ask one of those, "
            "or use a measure."
        )
