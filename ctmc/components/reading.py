"""Components and stocks of spare parts, read from the keys that users give."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from typing import Any

from ctmc import validate
from ctmc.components.durations import (
    WEIBULL_KEYS,
    Duration,
    expression_in,
    read_duration,
    read_time,
    read_weibull,
)
from ctmc.components.specification import (
    EFFECTS,
    PREVENTIVE,
    SPARES,
    STRUCTURE_FUNCTIONS,
    Component,
    Lifetime,
    Mode,
    ProofTest,
    Stock,
    SubModel,
)
from ctmc.errors import ModelError, located, quoted
from ctmc.expressions import ONE, TIME, ZERO, Expr, check_identifier, parse, template

_TEST_KEYS = ("first_test", "test_coverage", "full_test_interval", "staggered")
MODE_KEYS = (
    "rate",
    "mttf",
    "life",
    "repair",
    "mttr",
    "repair_time",
    "crew",
    "common_cause",
    "cost",
    "spares",
    "effect",
    "test_interval",
    *_TEST_KEYS,
)
_REPAIR_KEYS = ("repair", "mttr", "repair_time")
PREVENTIVE_KEYS = ("age", "every", "first", "staggered", "phases", "crew", "cost", *_REPAIR_KEYS)
_DEPENDENCE_KEYS = ("active", "standby", "backs_up", "switch_failure", "switch_repair")
_IMPROVEMENT_KEYS = ("spare", "hazard_factor", "scale_factor")
_KEYS_OF_ANY = ("capacity", "dormancy", "description")
COMPONENT_KEYS = (
    "count",
    "modes",
    "weibull",
    "load_sharing",
    "capacity",
    "preventive",
    "model",
    "parameters",
    "probability",
    "dormancy",
    "description",
    *MODE_KEYS,
    *_DEPENDENCE_KEYS,
    *_IMPROVEMENT_KEYS,
)


def read_component(name: str, declared: Mapping[str, Any]) -> Component:
    """The value of `model`, if there is one, is a Declaration."""
    given = validate.table(declared, COMPONENT_KEYS)
    given = {key: value if key == "model" else deepcopy(value) for key, value in given.items()}
    check_identifier(name, "component")
    validate.text("description", given.get("description", ""))
    own = {key: value for key, value in given.items() if key not in _KEYS_OF_ANY}
    read = _sub_model if "model" in own else _by_chance if "probability" in own else _like_units
    return replace(
        read(name, own),
        keys=given,
        capacity=expression_in(given, "capacity"),
        dormancy=expression_in(given, "dormancy"),
    )


def read_stock(declared: Any) -> Stock:
    given = validate.table(declared, ("stock", "lead_time"), ("stock", "lead_time"))
    with located("lead_time"):
        lead_time = read_time(given["lead_time"])
    return Stock(expression_in(given, "stock") or ZERO, lead_time, deepcopy(given))


def _sub_model(name: str, given: Mapping[str, Any]) -> Component:
    for key in sorted(given.keys() - {"model", "count", "parameters"}):
        raise ModelError(
            f"a model fails and is repaired as it declares itself, so it takes no {key}. Move "
            "that into the model."
        )
    with located("parameters"):
        values = validate.table(given.get("parameters", {}))
        inner = given["model"]
        for key in values:
            validate.choice("parameter", key, [*inner.parameters, *inner.unset])
        model = SubModel(inner, {key: expression_in(values, key) or ZERO for key in values})
    has_own_t = TIME in (*inner.parameters, *inner.variables, *inner.components)
    if has_own_t and any(TIME in value.names for value in model.parameters.values()):
        raise ModelError("its model has a t of its own, and is given another. Rename that t.")
    count = expression_in(given, "count") or ONE
    return Component(name, given, count, count, model=model)


def _by_chance(name: str, given: Mapping[str, Any]) -> Component:
    for key in sorted(given.keys() - {"probability", "count"}):
        raise ModelError(
            f"a fixed probability says that it has failed from the start or never will, so it "
            f"takes no {key}. For both, declare two events and join them by `or`."
        )
    count = expression_in(given, "count") or ONE
    return Component(name, given, count, count, probability=expression_in(given, "probability"))


def _like_units(name: str, given: Mapping[str, Any]) -> Component:
    if "parameters" in given:
        raise ModelError("parameters sets those of a `model`, and none is given. Add one.")
    count = expression_in(given, "count") or ONE
    if validate.one_of(given, "weibull", "modes", "rate", "mttf", "life") == "weibull":
        for key in given.keys() - {"count", "weibull", *_IMPROVEMENT_KEYS}:
            raise ModelError(
                f"a weibull unit is independent and never repaired, so it takes no {key}. For one "
                'that does, write life = { distribution = "weibull", shape = ..., scale = ... }.'
            )
        with located("weibull"):
            shape, rate = read_weibull(validate.table(given["weibull"], WEIBULL_KEYS))
        return Component(name, given, count, count, lifetime=_lifetime(shape, rate, given))
    stocks: dict[str, Stock] = {}
    modes = _modes(name, given, stocks)
    if given.keys() <= {"count", "rate", "mttf", *_IMPROVEMENT_KEYS}:
        lifetime = _lifetime(ONE, modes[0].life.rate, given)
        return Component(name, given, count, count, lifetime=lifetime)
    for key in given.keys() & set(_IMPROVEMENT_KEYS):
        raise ModelError(
            f"{key} is for a unit with just a rate or a weibull law. "
            "Give this one a spare with count, active and standby, or change its rates."
        )
    if "preventive" in given:
        with located("preventive"):
            modes += (_preventive(given, modes),)
    _check_standby(given, modes)
    standby = given.get("standby", 0)
    with located("standby"):
        standby = parse(
            {"hot": 1, "cold": 0}.get(standby, standby) if isinstance(standby, str) else standby
        )
    return Component(
        name,
        given,
        count,
        active=expression_in(given, "active") or count,
        modes=modes,
        standby=standby,
        backs_up=parse(given["backs_up"], STRUCTURE_FUNCTIONS) if "backs_up" in given else None,
        switch_failure=expression_in(given, "switch_failure") or ZERO,
        switch_repair=expression_in(given, "switch_repair"),
        load_sharing=expression_in(given, "load_sharing") or ZERO,
        stocks=stocks,
    )


def _check_standby(given: Mapping[str, Any], modes: tuple[Mode, ...]) -> None:
    waits = validate.one_of(given, "active", "backs_up", required=False)
    if waits and ("standby" not in given or given["standby"] == "warm"):
        raise ModelError(
            'say how the waiting units fail: standby = "cold", "hot", or for warm standby the '
            "fraction of the running failure rate, such as 0.1."
        )
    for key in given.keys() & set(_DEPENDENCE_KEYS) if not waits else ():
        raise ModelError(f"{key} has no effect, as no unit waits. Add active or backs_up.")
    if waits and any(mode.dates and mode.dates.staggered for mode in modes):
        raise ModelError(
            "staggered tests and overhauls need units that all run. Drop staggered, or the standby."
        )
    if (waits or "load_sharing" in given) and any(mode.is_safe for mode in modes):
        raise ModelError(
            f"a safe failure leaves its channel voting, so it cannot go with "
            f"{waits or 'load_sharing'}. Drop one of the two."
        )


def _lifetime(shape: Expr, rate: Expr, given: Mapping[str, Any]) -> Lifetime:
    spare = validate.choice("spare", given["spare"], SPARES) if "spare" in given else None
    if (factor := expression_in(given, "scale_factor")) is not None:
        rate = template("factor * rate", factor=factor, rate=rate)
    return Lifetime(shape, rate, expression_in(given, "hazard_factor") or ONE, spare)


def _modes(component: str, given: Mapping[str, Any], stocks: dict[str, Stock]) -> tuple[Mode, ...]:
    """The component's own mode keys are its one mode, or else defaults for all of its modes.
    A stock that is written out in place of a name is added to `stocks`."""
    shared = {key: given[key] for key in MODE_KEYS if key in given}
    shared = _with_named_stock(shared, f"{component}_spares", stocks)
    if "modes" not in given:
        return (_mode("failed", shared),)
    modes = []
    for name, own in validate.table(given["modes"]).items():
        with located(f"mode {quoted(name)}"):
            own = validate.table(own, MODE_KEYS)
            own = _with_named_stock(own, f"{component}_{name}_spares", stocks)
            rivals = set(_REPAIR_KEYS)
            inherited = {
                k: v for k, v in shared.items() if not (k in rivals and rivals & own.keys())
            }
            modes.append(_mode(check_identifier(name, "mode"), inherited | own))
    if not modes:
        raise ModelError("modes is empty. Give at least one mode with a rate.")
    return tuple(modes)


def _with_named_stock(given: dict[str, Any], name: str, stocks: dict[str, Stock]) -> dict[str, Any]:
    if isinstance(given.get("spares", ""), str):
        return given
    with located("spares"):
        stocks[name] = read_stock(given["spares"])
    return given | {"spares": name}


def _mode(name: str, given: Mapping[str, Any]) -> Mode:
    life = read_duration(given, ("rate", "mttf", "life"), required=True)
    repair = read_duration(given, _REPAIR_KEYS, required=False)
    assert life is not None
    for key, what in (("crew", "a crew"), ("spares", "spares"), ("cost", "a cost")):
        if key in given and repair is None and not (key == "cost" and "test_interval" in given):
            raise ModelError(f"it has {what} but no repair. Add repair, mttr or repair_time.")
    if "common_cause" in given and life.distribution != "exponential":
        raise ModelError("common_cause needs a constant failure rate. Give it a mode of its own.")
    test, interval = None, expression_in(given, "test_interval")
    if interval is not None:
        first, coverage, full = (expression_in(given, key) for key in _TEST_KEYS[:3])
        staggered = validate.flag("staggered", given.get("staggered", False))
        test = ProofTest(interval, first, coverage, full, staggered)
    for key in given.keys() & set(_TEST_KEYS) if test is None else ():
        raise ModelError(f"{key} needs a test_interval. Add one.")
    crew = validate.text("crew", given["crew"]) if "crew" in given else None
    return Mode(
        name,
        life,
        repair,
        crew,
        common_cause=expression_in(given, "common_cause") or ZERO,
        test=test,
        cost=expression_in(given, "cost"),
        stock=given.get("spares"),
        effect=validate.choice("effect", given["effect"], EFFECTS) if "effect" in given else None,
    )


def _preventive(component: Mapping[str, Any], modes: tuple[Mode, ...]) -> Mode:
    given = validate.table(component["preventive"], PREVENTIVE_KEYS)
    if any(mode.name == PREVENTIVE for mode in modes):
        raise ModelError("a failure mode has the same name. Rename that mode.")
    if "age" in given and "every" in given:
        raise ModelError("it goes by age or by the calendar, not by both. Keep age, or every.")
    by_age = validate.one_of(given, "age", "every") == "age"
    for key in sorted(given.keys() & ({"first", "staggered"} if by_age else {"phases"})):
        raise ModelError(f"{key} goes with {'every' if by_age else 'age'}. Leave it out.")
    work = read_duration(given, _REPAIR_KEYS, required=False)
    if "crew" in given and work is None:
        raise ModelError("it has a crew but takes no time. Add repair, mttr or repair_time.")
    crew = given.get("crew", component.get("crew")) if work else None
    life, calendar = Duration(ZERO), None
    if age := expression_in(given, "age"):
        pace = template("1 / age", age=age)
        life = Duration(pace, "fixed", ONE, expression_in(given, "phases"), (("age", age),))
    else:
        every, first = (expression_in(given, key) for key in ("every", "first"))
        staggered = validate.flag("staggered", given.get("staggered", False))
        calendar = ProofTest(every or ZERO, first, None, None, staggered)
    return Mode(
        PREVENTIVE,
        life,
        work,
        crew=None if crew is None else validate.text("crew", crew),
        common_cause=ZERO,
        test=None,
        cost=expression_in(given, "cost"),
        is_planned=True,
        calendar=calendar,
    )
