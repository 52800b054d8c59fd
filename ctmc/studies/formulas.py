"""Closed forms of a model's measures."""

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import sympy

from ctmc import validate
from ctmc.chain.symbolic import SymbolicChain
from ctmc.declaration.compiled import Compiled
from ctmc.declaration.dependence import Role
from ctmc.declaration.stand_ins import require_values, with_stand_ins
from ctmc.errors import MeasureError, ModelError, located, quoted, unknown
from ctmc.expressions import ONE, TIME, ZERO, Expr, Number, resolve
from ctmc.expressions.symbols import to_sympy
from ctmc.measures.catalogue import condition_of
from ctmc.model.model import Model, compiled
from ctmc.routes import independent_parts, whole_chain
from ctmc.studies.algebra.elimination import ExactChain, Vector
from ctmc.studies.algebra.inversion import inverted
from ctmc.studies.algebra.ratios import Budget, Field, Ratio
from ctmc.studies.algebra.weibull import WeibullFormulas

_MEANS = (
    "availability",
    "unavailability",
    "failure_frequency",
    "state_probabilities",
    "reward",
    "probability",
)
_SURVIVALS = ("reliability", "unreliability")
_CONSTANTS = ("mttf", "failure_probability", "mut", "mdt", "mtbf")
_STATEMENTS = ("generator", "equations")
_MOST_STATES_PER_SECOND = 100


def formula(
    model: Model,
    measure: str,
    *,
    symbols: Iterable[str] | None = None,
    domain: str | None = None,
    rare: Iterable[str] = (),
    budget: float = 30.0,
) -> Any:
    """A measure as a SymPy expression; for `state_probabilities`, a dictionary of them.

    `symbols` stay symbolic: by default, every rate parameter. `domain` is "long_run", "time" or
    "laplace"; reliability is in time by default. With `rare`, only the leading term is kept as
    those parameters shrink. `budget` is in seconds. The measures "generator" and "equations" give
    a matrix, and the list of forward equations.

    >>> import ctmc
    >>> pair = ctmc.example("k_out_of_n").with_parameters(n=2, k=1)
    >>> formula(pair, "mttf", rare=["lambda"])
    mu/(2*lambda**2)
    """
    inside = compiled(model)
    with located(inside.declared.source):
        name, _, argument = (part.strip() for part in measure.partition(":"))
        if name not in (known := (*_MEANS, *_SURVIVALS, *_CONSTANTS, *_STATEMENTS)):
            raise MeasureError(unknown("measure with a formula", name, known))
        if name == "probability" and inside.declared.is_tree:
            if argument in inside.declared.gates:
                raise MeasureError(
                    "a gate has a formula only as the top event. Name it by --structure, and ask "
                    "for the unavailability."
                )
            inside.trees.check_condition(argument)
        if bool(argument) != (name in ("reward", "probability")):
            raise MeasureError(
                "only reward:NAME and probability:CONDITION have a colon, and they must."
            )
        domain = validate.choice(
            "domain",
            domain or ("time" if name in _SURVIVALS else "long_run"),
            ("long_run", "time", "laplace"),
        )
        if domain != "long_run" and name in _CONSTANTS:
            raise MeasureError(f"{name} does not depend on time. Leave the domain out.")
        awaited = inside.declared.unset
        inside = with_stand_ins(inside)
        kept, small = _kept(inside, measure, symbols), set(_listed(rare))
        require_values(awaited - set(kept))
        for parameter in small:
            validate.choice("symbolic parameter", parameter, kept)
        if small and domain != "long_run":
            raise MeasureError("a leading term is for the long run. Leave out rare, or the domain.")
        inside.caution()
        time = sympy.Symbol(TIME if TIME not in inside.scope.definitions else "t_")
        if name not in _STATEMENTS and _ages(inside, kept):
            return _of_weibull(inside, name, kept, (domain, bool(small)), time, Budget(budget))
        limit = Budget(budget)
        inside, free = inside.opened(kept)
        for parameter in (name for name in kept if name not in free):
            raise ModelError(
                f"the chain is built for the present value of {quoted(parameter)}, so that must be "
                "a number. Leave it out of the symbols."
            )
        limit.spend(terms=inside.chain.size * 3000 / _MOST_STATES_PER_SECOND)
        chain = SymbolicChain(inside.chain, free)
        if name in _STATEMENTS:
            return _statement(chain, name, time, limit)
        return _of_chain(inside, chain, (name, argument), domain, small, time, limit)


def _listed(names: Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def default_symbols(inside: Compiled, measure: str, without: Collection[str] = ()) -> list[str]:
    """The rate parameters, as far as a formula can keep them."""
    inside = with_stand_ins(inside)
    names = [name for name in inside.rate_parameters() if name not in without]
    if measure not in _STATEMENTS and _ages(inside, names):
        return names
    return inside.opened(names)[1]


def _kept(inside: Compiled, measure: str, symbols: Iterable[str] | None) -> list[str]:
    if symbols is None:
        return default_symbols(inside, measure)
    shaping = inside.dependence.having(Role.SHAPING)
    for name in (names := _listed(symbols)):
        if validate.choice("parameter", name, inside.scope.definitions) in shaping:
            raise ModelError(
                f"{quoted(name)} shapes the state space, so it must be a number. Leave it out of "
                "the symbols."
            )
    return names


def _ages(inside: Compiled, kept: list[str]) -> bool:
    system = independent_parts.separable_system(inside)
    if system is None or not all(c.lifetime for c in system.components.values()):
        return False
    shapes = [c.lifetime.shape for c in system.components.values() if c.lifetime]
    return any(
        inside.scope.fold(s) != ONE or inside.scope.sources(s.names) & set(kept) for s in shapes
    )


def _of_weibull(
    inside: Compiled, name: str, kept: list[str], form: tuple[str, bool], time: Any, budget: Budget
) -> Any:
    system = inside.parts("a formula for ageing units")
    if inside.dependence.roles(TIME):
        raise MeasureError(
            "with a rate that depends on time there is no closed form. Ask for values."
        )
    units = WeibullFormulas(system, resolve(inside.scope.definitions, kept), budget)
    if name == "mttf" and form == ("long_run", False):
        return units.mttf()
    if name in (*_SURVIVALS, "availability", "unavailability") and form[0] == "time":
        return 1 - units.reliability(time) if name.startswith("un") else units.reliability(time)
    raise MeasureError(
        "ageing units have formulas for reliability in time, and for mttf. Ask for one of those."
    )


def _statement(chain: SymbolicChain, name: str, time: Any, budget: Budget) -> Any:
    if chain.chain.blueprint.phases:
        raise MeasureError(
            "each phase has its own generator. Ask it of a model with one phase's values."
        )
    size = chain.chain.size
    budget.spend(terms=size**2 / 100)
    generator = sympy.zeros(size, size)
    for (source, target), rate in chain.rates().items():
        generator[source, target] = to_sympy(rate)
        generator[source, source] -= to_sympy(rate)
    if name == "generator":
        return generator
    chances = [sympy.Function(f"P_{state}")(time) for state in range(size)]
    inflows = sympy.Matrix([chances]) * generator
    return [
        sympy.Eq(p.diff(time), inflow, evaluate=False)
        for p, inflow in zip(chances, inflows, strict=True)
    ]


def _of_chain(
    inside: Compiled,
    symbolic: SymbolicChain,
    measure: tuple[str, str],
    domain: str,
    small: set[str],
    time: Any,
    budget: Budget,
) -> Any:
    chain, (name, argument) = symbolic.chain, measure
    if not chain.homogeneous:
        raise MeasureError(
            "with schedules, timers, phases or rates that depend on time there is no closed form. "
            "Ask for values."
        )
    chain.rates, chain.initial  # noqa: B018 - refuses values that are not valid
    if name not in ("state_probabilities", "reward", "probability"):
        whole_chain.process(inside).require_down_state()
    rates, initial, rewards = symbolic.rates(), symbolic.initial(), []
    if name == "reward":
        rewards = symbolic.reward_rates(chain.reward(argument))
    if any(
        TIME in each.names - inside.scope.definitions.keys() for each in [*rates.values(), *rewards]
    ):
        raise MeasureError(
            "with a rate or a reward that depends on time there is no closed form. Ask for values."
        )
    if name in (*_SURVIVALS, "mttf", "failure_probability"):
        rates = {pair: rate for pair, rate in rates.items() if not chain.down[pair[0]]}
    field = Field([*rates.values(), *initial, *rewards], budget)
    ratios = {pair: field.ratio(rate) for pair, rate in rates.items() if field.ratio(rate)}
    exact = ExactChain(field, chain.size, ratios, _vector(field, initial))

    def where(mask: np.ndarray) -> Vector:
        return dict.fromkeys(np.flatnonzero(mask).tolist(), field.one)

    def shown(value: Ratio | None) -> Any:
        if value is None:
            return sympy.oo
        if domain != "time":
            return field.shown(field.leading(value, small) if small else value)
        values = {
            sympy.Symbol(n): to_sympy(v)
            for n, v in inside.scope.values.items()
            if isinstance(v, Number)
        }
        return inverted(
            field, value, time, lambda discriminant: bool(discriminant.xreplace(values) < 0)
        )

    up, down = where(~chain.down), where(chain.down)
    failing = {i: exact.sum(r for j, r in exact.rows[i].items() if j in down) for i in up}
    solve = exact.long_run if domain == "long_run" else exact.transform
    if name == "state_probabilities":
        return dict(
            zip(
                chain.names,
                map(shown, solve([{i: field.one} for i in range(chain.size)])),
                strict=True,
            )
        )
    if name == "mttf":
        certain = all(members[0] in down for members in exact.classes)
        return shown(exact.totals(exact.transient, exact.initial, [up])[0] if certain else None)
    if name in ("mut", "mdt", "mtbf"):
        share, frequency = solve([{"mut": up, "mdt": down, "mtbf": up | down}[name], failing])
        if not share and not frequency:
            raise MeasureError(
                f"{name} has no meaning: the system stops moving between up and down. Ask for mttf."
            )
        return shown(share / frequency if frequency else None)
    if name == "probability":
        return shown(solve([where(chain.holds(condition_of(chain, argument)))])[0])
    columns = {
        "availability": up,
        "reliability": up,
        "failure_frequency": failing,
        "reward": _vector(field, rewards),
    }
    return shown(solve([columns.get(name, down)])[0])


def _vector(field: Field, values: list[Expr]) -> Vector:
    return {state: field.ratio(value) for state, value in enumerate(values) if value != ZERO}
