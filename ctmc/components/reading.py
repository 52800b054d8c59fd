"""Components and stocks of spare parts, read from the keys that users give."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from ctmc import validate
from ctmc.components.durations import (
    WEIBULL_KEYS,
    expression_in,
    read_duration,
    read_weibull,
)
from ctmc.components.specification import (
    SPARES,
    STRUCTURE_FUNCTIONS,
    Component,
    Lifetime,
    Mode,
    ProofTest,
)
from ctmc.errors import ModelError, located, quoted
from ctmc.expressions import ONE, ZERO, Expr, check_identifier, parse, template

_TEST_KEYS = ("first_test", "test_coverage", "full_test_interval", "staggered")
_MODE_KEYS = (
    "rate",
    "mttf",
    "life",
    "repair",
    "mttr",
    "repair_time",
    "crew",
    "common_cause",
    "test_interval",
    *_TEST_KEYS,
)
_DEPENDENCE_KEYS = ("active", "standby", "backs_up", "switch_failure", "switch_repair")
_IMPROVEMENT_KEYS = ("spare", "hazard_factor", "scale_factor")
_COMPONENT_KEYS = (
    "count",
    "modes",
    "weibull",
    "load_sharing",
    *_MODE_KEYS,
    *_DEPENDENCE_KEYS,
    *_IMPROVEMENT_KEYS,
)


def read_component(name: str, declared: Mapping[str, Any]) -> Component:
    given = deepcopy(validate.table(declared, _COMPONENT_KEYS))
    check_identifier(name, "component")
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
    modes = _modes(given)
    if given.keys() <= {"count", "rate", "mttf", *_IMPROVEMENT_KEYS}:
        lifetime = _lifetime(ONE, modes[0].life.rate, given)
        return Component(name, given, count, count, lifetime=lifetime)
    for key in given.keys() & set(_IMPROVEMENT_KEYS):
        raise ModelError(
            f"{key} is for a unit with just a rate or a weibull law. "
            "Give this one a spare with count, active and standby, or change its rates."
        )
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
    if waits and any(mode.test and mode.test.staggered for mode in modes):
        raise ModelError("staggered tests need units that all run. Drop staggered, or the standby.")


def _lifetime(shape: Expr, rate: Expr, given: Mapping[str, Any]) -> Lifetime:
    spare = validate.choice("spare", given["spare"], SPARES) if "spare" in given else None
    if (factor := expression_in(given, "scale_factor")) is not None:
        rate = template("factor * rate", factor=factor, rate=rate)
    return Lifetime(shape, rate, expression_in(given, "hazard_factor") or ONE, spare)


def _modes(given: Mapping[str, Any]) -> tuple[Mode, ...]:
    """The component's own mode keys are its one mode, or else defaults for all of its modes."""
    shared = {key: given[key] for key in _MODE_KEYS if key in given}
    if "modes" not in given:
        return (_mode("failed", shared),)
    modes = []
    for name, own in validate.table(given["modes"]).items():
        with located(f"mode {quoted(name)}"):
            own = validate.table(own, _MODE_KEYS)
            rivals = {"repair", "mttr", "repair_time"}
            inherited = {
                k: v for k, v in shared.items() if not (k in rivals and rivals & own.keys())
            }
            modes.append(_mode(check_identifier(name, "mode"), inherited | own))
    if not modes:
        raise ModelError("modes is empty. Give at least one mode with a rate.")
    return tuple(modes)


def _mode(name: str, given: Mapping[str, Any]) -> Mode:
    life = read_duration(given, ("rate", "mttf", "life"), required=True)
    repair = read_duration(given, ("repair", "mttr", "repair_time"), required=False)
    assert life is not None
    if "crew" in given and repair is None:
        raise ModelError("it has a crew but no repair. Add repair, mttr or repair_time.")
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
    return Mode(name, life, repair, crew, expression_in(given, "common_cause") or ZERO, test)
