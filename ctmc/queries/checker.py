"""The value of a query on a chain."""

import itertools
import math
import warnings
from collections.abc import Iterable
from contextlib import suppress
from copy import copy
from fractions import Fraction
from functools import cached_property

import numpy as np

from ctmc.chain.blueprint import Reward
from ctmc.chain.chain import Chain
from ctmc.chain.space import Columns
from ctmc.errors import CtmcError, CtmcWarning, MeasureError, ModelError, located, quoted
from ctmc.expressions import (
    ONE,
    ZERO,
    Apply,
    Expr,
    Name,
    Number,
    apply,
    evaluate,
    evaluate_accurately,
    to_float,
)
from ctmc.expressions.nodes import is_condition
from ctmc.formats.prism.operators import Body, Earning, Filter, Next, Operator, Steady, Until
from ctmc.formats.prism.properties import Statement
from ctmc.measures.catalogue import checked_times
from ctmc.measures.estimate import Estimate
from ctmc.measures.process import gains_and_costs
from ctmc.queries import changing, filters, labels, operators
from ctmc.queries.meanings import Meanings
from ctmc.queries.operators import FromEachState, FromStart, View
from ctmc.queries.sharing import Rehearsed, SharedStart
from ctmc.routes.chain.processes import process_of
from ctmc.solvers.solution import FAINT, joined

EACH_STATE = FromEachState()
_PROPERTY = "#property "  # and its name: what a name in quotes becomes, if it is no label


class Checker:
    """States are judged as in one `phase`: by default the first, in which the start is."""

    def __init__(self, chain: Chain, meanings: Meanings, phase: Chain | None = None) -> None:
        self.chain, self.meanings, self.properties = chain, meanings, meanings.properties
        phases = chain.blueprint.phases
        self._phase = phase or (chain.in_phase(phases[0]) if phases else chain)
        self._variables = set(chain.blueprint.variable_names)
        # What refers to a name twice must not work it out twice, or a short file could take years.
        self._found: dict[tuple[Statement, int], tuple[View, Estimate | CtmcError]] = {}
        self._cores: dict[Statement, Expr] = {}

    @cached_property
    def start(self) -> SharedStart:
        return SharedStart(self._phase.initial)

    def rehearse(self, statements: Iterable[Statement]) -> None:
        """Tell the start what those that are one plain operator will ask of it."""
        self.start.is_rehearsing = True
        for statement in statements:
            with suppress(Rehearsed, CtmcError, RecursionError):
                if (operator := self._plain_operator(statement)) and self.chain.homogeneous:
                    self._operator(operator, self.start)
        self.start.is_rehearsing = False

    def _plain_operator(self, statement: Statement) -> Operator | None:
        """If it asks about a time, and its conditions need nothing solved."""
        name = statement.value.name if isinstance(statement.value, Name) else ""
        match operator := self.properties.operators.get(name):
            case Operator(Earning(kind="instantaneous" | "cumulative")):
                return operator
            case Operator(Until(allowed, goal, start, stop)) if stop and start in (ZERO, stop):
                names = self.meanings.expanded(apply("and", allowed, goal)).names
                solved = (*self.properties.named, *self.properties.labels)
                if not any(each[0] == "#" or each[1:-1] in solved for each in names):
                    return operator
        return None

    def core(self, query: Expr) -> Expr:
        """The query; or if it only names a property, what that comes to."""
        query = self._sorted_out(self.meanings.expanded(query), False)
        if not (isinstance(query, Name) and query.name.startswith(_PROPERTY)):
            return query
        statement = self.properties.named[query.name.removeprefix(_PROPERTY)]
        if statement not in self._cores:
            with self.meanings.within(statement) as value:
                self._cores[statement] = self.core(value)
        return self._cores[statement]

    def is_boolean(self, core: Expr) -> bool:
        if not isinstance(core, Name):
            return not isinstance(core, Number) and is_condition(core)
        operator = self.properties.operators.get(core.name)
        if not isinstance(operator, Filter):
            return operator.order is not None if operator else core.name.startswith('"')
        if operator.kind in ("state", "first", *filters.LISTINGS):
            return self.is_boolean(self.core(operator.query))
        return operator.kind in ("forall", "exists", "argmin", "argmax")

    def value(self, query: Expr, view: View, as_truth: bool = False) -> Estimate:
        query = self._phase.scope.fold(self._sorted_out(self.meanings.expanded(query), as_truth))
        if isinstance(query, Name):
            return self._named(query.name, view)
        variables = self._variables
        # Arithmetic on the operators' values needs no more of them than the start does.
        decides = is_condition(query)
        direct = all(name.startswith("#") for name in query.names)
        inner = view if direct else EACH_STATE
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
        if not query.names <= self._variables:
            parts = (self._with_states_worked_out(operand, values) for operand in query.operands)
            return Apply(query.operator, tuple(parts))
        name = f"part {len(values)}"
        values[name] = evaluate_accurately(query, Columns(self.chain.names))
        return Name(name)

    def value_of(self, statement: Statement, view: View) -> Estimate:
        """Of a property or a label."""
        key = statement, id(view)
        if key not in self._found:
            with self.meanings.within(statement) as query:
                try:
                    self._found[key] = view, self.value(query, view, statement.kind == "label")
                except CtmcError as error:
                    self._found[key] = view, copy(error)
        if isinstance(found := self._found[key][1], CtmcError):
            raise copy(found)
        return found

    def mask(self, condition: Expr) -> np.ndarray:
        return self.value(condition, EACH_STATE, as_truth=True).value != 0

    def chosen(self, states: Expr) -> np.ndarray:
        """The mask of a filter's states."""
        return self.mask(states) & self.chain.live

    def filtered(self, kind: str, query: Expr, states: Expr) -> tuple[np.ndarray, Estimate]:
        """The mask of the states that a filter reads, and the query's values in them."""
        chosen = filters.narrowed(kind, self.chain, self.chosen(states))
        as_truth = kind in filters.OF_TRUTHS
        if chosen.sum() == 1:
            return chosen, self.value(query, FromStart(chosen * 1.0), as_truth)[None]
        return chosen, self.value(query, EACH_STATE, as_truth)[chosen]

    def _sorted_out(self, query: Expr, as_truth: bool) -> Expr:
        """With the names of properties told from those of labels."""
        if not any(name[0] == '"' and name[1:-1] in self.properties.named for name in query.names):
            return query
        if not isinstance(query, Apply):
            name = min(query.names)[1:-1]
            return Name(_PROPERTY + name) if self._means_property(name, as_truth) else query
        is_logic = query.operator in ("and", "or", "not")
        truths = [True, as_truth, as_truth] if query.operator == "if" else None
        truths = truths or [is_logic] * len(query.operands)
        return Apply(query.operator, tuple(map(self._sorted_out, query.operands, truths)))

    def _means_property(self, name: str, as_truth: bool) -> bool:
        """A property may be named after the label that it asks about. The name then means the
        label where a condition belongs, and the property where a number does."""
        statement = self.properties.named[name]
        is_users = name in self.properties.labels or name in self.chain.blueprint.labels
        if not (is_users or labels.is_label(self._phase, name)):
            return True
        if statement in self.meanings.open or (is_users and as_truth):
            return False
        if isinstance(statement.value, CtmcError):
            return not as_truth
        if self.is_boolean(self.core(Name(_PROPERTY + name))):
            return not is_users
        return not as_truth

    def _exact(self, value: Expr) -> Fraction:
        value = self.meanings.expanded(value)
        for name in sorted(self._phase.scope.fold(value).names):
            what = "another result" if name.startswith("#") else quoted(name)
            raise ModelError(
                f"a time or a bound depends on {what}. Use numbers, constants and their formulas."
            )
        return self._phase.scope.exact(value)

    def _time(self, value: Expr) -> float:
        checked_times(time := to_float(self._exact(value)))
        return time

    def _named(self, name: str, view: View) -> Estimate:
        if name.startswith(_PROPERTY):
            return self.value_of(self.properties.named[name.removeprefix(_PROPERTY)], view)
        if (operator := self.properties.operators.get(name)) is not None:
            if isinstance(operator, Filter):
                return self._filter(operator, view)
            return self._operator(operator, view)
        if name in self._variables:
            return view.now(Estimate.of(Columns(self.chain.names)[name]))
        if not name.startswith('"'):
            raise ModelError("it uses a parameter that depends on time. Use constant ones.")
        return view.now(self._label(name[1:-1]))

    def _label(self, name: str) -> Estimate:
        own, is_models = self.properties.labels.get(name), name in self.chain.blueprint.labels
        if own is None or (own in self.meanings.open and labels.is_label(self._phase, name)):
            others = itertools.chain(self.properties.labels, self.properties.named)
            return Estimate.of(labels.labelled(self.chain, self._phase, name, others))
        with located(f"label {quoted(name)}"):
            found = self.value_of(own, EACH_STATE)
        mask = found.value != 0
        if is_models and (mask != labels.labelled(self.chain, self._phase, name, ())).any():
            raise ModelError(
                f"the label {quoted(name)} is declared with the properties, and holds in other "
                "states in the model. Rename one."
            )
        return Estimate.of(mask, 0.0, found.method)

    def _operator(self, operator: Operator, view: View) -> Estimate:
        if operator.order is None:
            return self._quantity(operator.body, view, True)
        bound, is_chance = self._exact(operator.bound), not isinstance(operator.body, Earning)
        if is_chance and not 0 <= bound <= 1:
            raise ModelError(
                f"the bound {to_float(bound):g} is no probability. Give one from 0 to 1."
            )
        # Near 1, compare the chance of the opposite, which keeps its digits.
        flipped = is_chance and bound > 0.5
        found, limit = (
            self._quantity(operator.body, view, not flipped),
            to_float(1 - bound if flipped else bound),
        )
        values = np.where(np.isinf(found.error) & (found.value == 0), FAINT, found.value)
        values = np.where(
            np.abs(values - limit) <= np.nan_to_num(found.error, posinf=0) * abs(limit),
            limit,
            values,
        )
        sides = {"a": limit, "b": values} if flipped else {"a": values, "b": limit}
        return Estimate.of(
            evaluate(apply(operator.order, Name("a"), Name("b")), sides), 0.0, found.method
        )

    def _filter(self, asked: Filter, view: View) -> Estimate:
        if asked.kind == "range":
            raise ModelError("a range is two numbers, and cannot be used further. Use min or max.")
        if asked.kind in filters.LISTINGS:
            message = f"filter({asked.kind}, ...) lists its states only where it is outermost."
            warnings.warn(message, CtmcWarning, stacklevel=2)
            return self.value(asked.query, view)
        chosen, found = self.filtered(asked.kind, asked.query, asked.states)
        if asked.kind in ("argmin", "argmax"):
            chosen[np.flatnonzero(chosen)] = filters.attaining(asked.kind, found)
            return view.now(Estimate.of(chosen, 0.0, found.method))
        one = filters.reduced(asked.kind, found)
        return view.now(Estimate.of(one.value + np.zeros(self.chain.size), one.error, one.method))

    def _quantity(self, body: Body, view: View, holds: bool) -> Estimate:
        if not self.chain.homogeneous:
            return self._while_changing(body, view, holds)
        rates = self.chain.rates
        match body:
            case Steady():
                return view.limit(rates, (self.mask(body.states) == holds) * 1.0).capped()
            case Next():
                goal = self.mask(body.goal) == (holds != body.negated)
                return operators.next_state(view, self.chain, goal)
            case Until():
                masks, interval = (self.mask(body.allowed), self.mask(body.goal)), self._ends(body)
                return operators.until(view, rates, masks, interval, holds != body.negated)
        gains, costs = gains_and_costs(self.chain.reward_rates(self._reward(body))).T
        found = self._earned(body, gains, view)
        if not costs.any():
            return found
        spent = self._earned(body, costs, view)
        if (np.isinf(found.value) & np.isinf(spent.value)).any():
            raise MeasureError("both its gains and its costs are infinite. Bound the time.")
        return found - spent

    def _ends(self, path: Until) -> tuple[float, float]:
        start, stop = self._time(path.start), self._time(path.stop) if path.stop else math.inf
        if start > stop:
            raise ModelError(
                f"the interval [{start:g}, {stop:g}] is empty. Put the earlier time first."
            )
        return start, stop

    def _reward(self, body: Earning) -> Reward:
        if body.reward is None:
            return Reward(ONE)
        if isinstance(body.reward, Name) and body.reward.name.startswith('"'):
            name = body.reward.name[1:-1]
        else:
            names, number = self.chain.blueprint.rewards, self._exact(body.reward)
            name = dict(enumerate(names, start=1)).get(number, str(number))  # type: ignore[call-overload]
        reward = self.chain.reward(name)
        return Reward(reward.states) if body.kind == "instantaneous" else reward

    def _earned(self, body: Earning, gains: np.ndarray, view: View) -> Estimate:
        rates = self.chain.rates
        if body.kind == "long_run":
            return view.limit(rates, gains)
        if body.kind == "reachability":
            return operators.reward_until(view, rates, gains, self.mask(body.end))
        if body.kind == "total":
            return view.total(rates, gains, gains != 0)
        return view.at(rates, self._time(body.end), gains, body.kind == "cumulative")

    def _while_changing(self, body: Body, view: View, holds: bool) -> Estimate:
        chain = self.chain

        def mask_in(condition: Expr) -> changing.MaskIn:
            return lambda phase: Checker(chain, self.meanings, phase).mask(condition)

        if not (isinstance(view, FromStart) and (view.initial == self._phase.initial).all()):
            raise changing.limited()
        match body:
            case Steady():
                return changing.chance(chain, mask_in(body.states), holds, None)
            case Earning(kind="long_run"):
                return process_of(chain).earned(self._reward(body), None, False)
            case Earning(kind="instantaneous" | "cumulative"):
                times, reward = np.array([self._time(body.end)]), self._reward(body)
                return process_of(chain).earned(reward, times, body.kind == "cumulative")[0]
            case Until() if body.allowed == ONE:
                (start, stop), wanted = self._ends(body), holds != body.negated
                if start == stop:
                    return changing.chance(chain, mask_in(body.goal), wanted, stop)
                if start == 0:
                    return changing.reaching(chain, self._phase, mask_in(body.goal), wanted, stop)
        raise changing.limited()
