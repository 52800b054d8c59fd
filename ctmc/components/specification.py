"""Components, their failure modes and crews, read from the keys that users give."""

from collections.abc import Iterable, Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

from ctmc import validate
from ctmc.errors import ModelError, located, quoted
from ctmc.expressions import ONE, ZERO, Expr, check_identifier, parse, template

SPARES = ("hot", "cold_aged", "cold_new", "cold")
POLICIES = ("preemptive", "priority", "fcfs")
STRUCTURE_FUNCTIONS = dict.fromkeys(("series", "parallel", "at_least"))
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


@dataclass(frozen=True)
class Duration:
    """A time with mean 1 / `rate`. `form` is its shape: the phases of an Erlang, the shape of a
    Weibull or a gamma, the σ of a lognormal, the half-width of a uniform over its mean, 1 for a
    fixed time, or else the standard deviation over the mean."""

    rate: Expr
    distribution: str = "exponential"
    form: Expr = ONE
    phases: Expr | None = None
    keys: tuple[tuple[str, Expr], ...] = field(default=(), compare=False)  # for their checks

    @property
    def is_fitted(self) -> bool:
        """Whether phases can only come near the distribution."""
        return self.distribution in ("weibull", "lognormal", "fixed", "gamma", "uniform")

    @property
    def is_declared(self) -> bool:
        """Whether it means that very distribution, and not a fit of phases."""
        return self.is_fitted and self.phases is None


@dataclass(frozen=True)
class ProofTest:
    interval: Expr
    first: Expr | None
    coverage: Expr | None
    full_interval: Expr | None
    staggered: bool


@dataclass(frozen=True)
class Mode:
    name: str
    life: Duration
    repair: Duration | None
    crew: str | None
    common_cause: Expr
    test: ProofTest | None


@dataclass(frozen=True)
class Lifetime:
    """A unit that is never repaired, with the cumulative hazard factor * (rate * t)^shape."""

    shape: Expr
    rate: Expr
    factor: Expr
    spare: str | None


@dataclass(frozen=True)
class Component:
    """It has either `modes` or a `lifetime`. The structure sees `active` copies of it."""

    name: str
    keys: Mapping[str, Any] = field(compare=False)  # as the user gave them
    count: Expr
    active: Expr
    modes: tuple[Mode, ...] = ()
    lifetime: Lifetime | None = None
    standby: Expr = ZERO
    backs_up: Expr | None = None
    switch_failure: Expr = ZERO
    switch_repair: Expr | None = None
    load_sharing: Expr = ZERO

    @property
    def recovers(self) -> bool:
        mended = any(mode.repair or mode.test for mode in self.modes)
        return mended or self.switch_repair is not None


@dataclass(frozen=True)
class Crew:
    size: Expr
    policy: str


def durations(components: Iterable[Component]) -> Iterator[tuple[Component, Mode, str, Duration]]:
    """Each life and each repair time, with where it belongs and which of the two it is."""
    for component in components:
        for mode in component.modes:
            yield component, mode, "life", mode.life
            if mode.repair is not None:
                yield component, mode, "repair", mode.repair


def read_component(name: str, declared: Mapping[str, Any]) -> Component:
    given = deepcopy(validate.table(declared, _COMPONENT_KEYS))
    check_identifier(name, "component")
    count = _expression(given, "count") or ONE
    if validate.one_of(given, "weibull", "modes", "rate", "mttf", "life") == "weibull":
        for key in given.keys() - {"count", "weibull", *_IMPROVEMENT_KEYS}:
            raise ModelError(
                f"a weibull unit is independent and never repaired, so it takes no {key}. For one "
                'that does, write life = { distribution = "weibull", shape = ..., scale = ... }.'
            )
        with located("weibull"):
            shape, rate = _weibull(validate.table(given["weibull"], _WEIBULL_KEYS))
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
        active=_expression(given, "active") or count,
        modes=modes,
        standby=standby,
        backs_up=parse(given["backs_up"], STRUCTURE_FUNCTIONS) if "backs_up" in given else None,
        switch_failure=_expression(given, "switch_failure") or ZERO,
        switch_repair=_expression(given, "switch_repair"),
        load_sharing=_expression(given, "load_sharing") or ZERO,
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


def _expression(given: Mapping[str, Any], key: str) -> Expr | None:
    with located(key):
        return parse(given[key]) if key in given else None


_WEIBULL_KEYS = ("shape", "scale", "rate", "coefficient", "exponent")


def _weibull(given: Mapping[str, Any]) -> tuple[Expr, Expr]:
    """The shape, and 1 over the scale."""
    key = validate.one_of(given, "scale", "rate", "coefficient")
    partner = "exponent" if key == "coefficient" else "shape"
    if validate.one_of(given, "shape", "exponent") != partner:
        raise ModelError(f"{key} goes with {partner}. Give that instead.")
    size, shape = (_expression(given, str(name)) or ONE for name in (key, partner))
    if key == "coefficient":
        shape = template("exponent + 1", exponent=shape)
        return shape, template("(c / shape)^(1 / shape)", c=size, shape=shape)
    return shape, size if key == "rate" else template("1 / scale", scale=size)


def _lifetime(shape: Expr, rate: Expr, given: Mapping[str, Any]) -> Lifetime:
    spare = validate.choice("spare", given["spare"], SPARES) if "spare" in given else None
    if (factor := _expression(given, "scale_factor")) is not None:
        rate = template("factor * rate", factor=factor, rate=rate)
    return Lifetime(shape, rate, _expression(given, "hazard_factor") or ONE, spare)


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
    life = _duration(given, ("rate", "mttf", "life"), required=True)
    repair = _duration(given, ("repair", "mttr", "repair_time"), required=False)
    assert life is not None
    if "crew" in given and repair is None:
        raise ModelError("it has a crew but no repair. Add repair, mttr or repair_time.")
    if "common_cause" in given and life.distribution != "exponential":
        raise ModelError("common_cause needs a constant failure rate. Give it a mode of its own.")
    test, interval = None, _expression(given, "test_interval")
    if interval is not None:
        first, coverage, full = (_expression(given, key) for key in _TEST_KEYS[:3])
        staggered = validate.flag("staggered", given.get("staggered", False))
        test = ProofTest(interval, first, coverage, full, staggered)
    for key in given.keys() & set(_TEST_KEYS) if test is None else ():
        raise ModelError(f"{key} needs a test_interval. Add one.")
    crew = validate.text("crew", given["crew"]) if "crew" in given else None
    return Mode(name, life, repair, crew, _expression(given, "common_cause") or ZERO, test)


def _duration(given: Mapping[str, Any], rivals: tuple[str, ...], required: bool) -> Duration | None:
    key = validate.one_of(given, *rivals, required=required)
    if key is None:
        return None
    with located(key):
        if key == rivals[2]:
            return _distribution(validate.table(given[key]))
        value = parse(given[key])
        return Duration(value if key == rivals[0] else template("1 / mean", mean=value))


_DISTRIBUTION_KEYS = {
    "moments": ("mean", "sd"),
    "erlang": ("mean", "phases"),
    "weibull": (*_WEIBULL_KEYS, "phases"),
    "lognormal": ("mean", "sd", "median", "error_factor", "phases"),
    "fixed": ("value", "mean", "phases"),
    "gamma": ("shape", "scale", "rate", "mean", "sd", "phases"),
    "uniform": ("min", "max", "low", "high", "phases"),
}
# The 95th percentile of the standard normal, which defines an error factor.
NORMAL_95 = "1.6448536269514727"


def _distribution(given: dict[str, Any]) -> Duration:
    kind = validate.choice("distribution", given.pop("distribution", "moments"), _DISTRIBUTION_KEYS)
    required = _DISTRIBUTION_KEYS[kind] if kind in ("moments", "erlang") else ()
    validate.table(given, _DISTRIBUTION_KEYS[kind], required)
    values = {key: _expression(given, key) or ONE for key in given}
    if kind in _READERS:
        form, rate = _READERS[kind](values)
        return Duration(rate, kind, form, values.get("phases"), tuple(values.items()))
    if kind == "weibull":
        form, rate = _weibull(given)
        rate = template("rate / gamma(1 + 1 / shape)", rate=rate, shape=form)
    elif kind == "lognormal" and validate.one_of(given, "mean", "median") == "median":
        validate.table(given, ("median", "error_factor", "phases"), ["error_factor"])
        form = template(f"log(error_factor) / {NORMAL_95}", **values)
        rate = template("exp(-sigma^2 / 2) / median", sigma=form, **values)
    else:
        spreads = {"erlang": "phases", "lognormal": "sqrt(log(1 + (sd / mean)^2))"}
        if kind == "lognormal":
            validate.table(given, ("mean", "sd", "phases"), ["sd"])
        form, rate = (
            template(spreads.get(kind, "sd / mean"), **values),
            template("1 / mean", **values),
        )
    return Duration(rate, kind, form, values.get("phases"))


def _fixed(values: Mapping[str, Expr]) -> tuple[Expr, Expr]:
    key = str(validate.one_of(values, "value", "mean"))
    return ONE, template("1 / value", value=values[key])


def _gamma(values: Mapping[str, Expr]) -> tuple[Expr, Expr]:
    if validate.one_of(values, "shape", "sd") == "sd":
        validate.table(values, ("mean", "sd", "phases"), ["mean"])
        return template("(mean / sd)^2", **values), template("1 / mean", **values)
    rates = {"scale": "1 / (shape * scale)", "mean": "1 / mean", "rate": "rate / shape"}
    return values["shape"], template(rates[str(validate.one_of(values, *rates))], **values)


def _uniform(values: Mapping[str, Expr]) -> tuple[Expr, Expr]:
    low, high = (
        values[str(validate.one_of(values, *keys))] for keys in (("min", "low"), ("max", "high"))
    )
    form = template("(high - low) / (high + low)", low=low, high=high)
    return form, template("2 / (high + low)", low=low, high=high)


# Each gives the form, and 1 over the mean.
_READERS = {"fixed": _fixed, "gamma": _gamma, "uniform": _uniform}
