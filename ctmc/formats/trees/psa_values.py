"""The expressions of an Open-PSA file, and the components that its laws of failure describe."""

import math
from collections.abc import Callable
from typing import Any

from ctmc.errors import LimitError, ModelError, located
from ctmc.expressions import (
    ONE,
    TIME,
    ZERO,
    Apply,
    Expr,
    Name,
    apply,
    number,
    parse,
    substitute,
    template,
)
from ctmc.formats.trees.psa_definitions import (
    PARAMETER,
    Definition,
    Definitions,
    attribute,
    content_of,
    unsupported,
)
from ctmc.formats.xml_tree import Element
from ctmc.model.model import Model, compiled

Scope = tuple[str, ...]
_DEEPEST_PARAMETERS = 100
_OF_ANY_NUMBER = {"add": "+", "mul": "*", "min": "min", "max": "max", "and": "and", "or": "or"}
# By the tag and its number of arguments, which are a, b, c and d.
_FORMULAS = {
    **{(name, 1): f"{name}(a)" for name in "abs exp log sqrt ceil floor sin cos".split()},
    **{
        (name, 2): f"a {sign} b"
        for name, sign in zip("eq df lt gt leq geq".split(), "== != < > <= >=".split(), strict=True)
    },
    ("pi", 0): repr(math.pi),
    ("neg", 1): "-a",
    ("not", 1): "not a",
    ("log10", 1): "log(a) / log(10)",
    ("pow", 2): "a^b",
    (
        "mod",
        2,
    ): "mod(floor(abs(a)), floor(abs(b))) * (1 if a >= 0 else -1)",  # of whole numbers, as in C
    ("ite", 3): "b if a else c",
    ("exponential", 2): "1 - exp(-a * b)",
    ("GLM", 4): "(b - (b - a * (b + c)) * exp(-(b + c) * d)) / (b + c)",
    ("Weibull", 4): "1 - exp(-(max(d - c, 0) / a)^b)",
    # Their means.
    ("lognormal-deviate", 3): "a",
    ("lognormal-deviate", 2): "exp(a + b^2 / 2)",
    ("normal-deviate", 2): "a",
    ("uniform-deviate", 2): "(a + b) / 2",
    ("gamma-deviate", 2): "a * b",
    ("beta-deviate", 2): "a / (a + b)",
}
_LAWS = ("exponential", "GLM", "Weibull", "periodic-test")


class Values:
    """`deviates` has the line of each distribution that has been read as its mean."""

    def __init__(self, definitions: Definitions) -> None:
        self._definitions, self.deviates = definitions, set[int]()
        self._known: dict[Definition, Expr] = {}
        self._open: list[Definition] = []

    def parameters(self) -> dict[str, Expr]:
        """Those that read the mission time stand only where they are used."""
        found = {}
        for each in self._definitions.of_kind(PARAMETER):
            if not self._reads_time(self.only_child(each), each.scope):
                found[each.name] = self._defined(each)
        return found

    def only_child(self, definition: Definition) -> Element:
        children = content_of(definition.element)
        if len(children) != 1:
            remedy = "Give it one" if children else "Give it one, in this file"
            raise ModelError(
                f"{definition.place}: it has {len(children)} values or formulas. {remedy}."
            )
        return children[0]

    def of(self, element: Element, scope: Scope) -> Expr:
        tag, children = element.tag, content_of(element)
        if tag in ("float", "int", "bool"):
            with located(f"line {element.line}"):
                value = parse(attribute(element, "value"))
                if value.names:
                    raise ModelError(f"<{tag}> holds no number. Write one such as 1e-3.")
            return value
        if tag == "system-mission-time":
            return Name(TIME)
        if tag == PARAMETER:
            definition = self._definitions.meant_by(element, scope)
            value = self._defined(definition)
            return value if TIME in value.names else Name(definition.name)
        if tag == "histogram":
            return self._mean_of_histogram(element, scope)
        if tag == "periodic-test":
            raise unsupported(
                element, "It is read only as an event's whole value, at the mission time"
            )
        if tag == "switch":
            raise unsupported(element, "Use <ite>")
        operands = [self.of(child, scope) for child in children]
        if operands and tag in (*_OF_ANY_NUMBER, "sub", "div", "mean"):
            return _combined(tag, operands)
        if (tag, len(operands)) not in _FORMULAS:
            raise unsupported(element, f"With {len(operands)} arguments it has no meaning here")
        if tag.endswith("deviate"):
            self.deviates.add(element.line)
        return template(_FORMULAS[tag, len(operands)], **dict(zip("abcd", operands, strict=False)))

    def keys(self, element: Element, scope: Scope) -> dict[str, Any]:
        """Of the component whose unavailability at the mission time the element gives."""
        if not self._reads_time(element, scope):
            return {"probability": self.of(element, scope)}
        while element.tag == PARAMETER:
            definition = self._definitions.meant_by(element, scope)
            element, scope = self.only_child(definition), definition.scope
        *given, time = [self.of(child, scope) for child in content_of(element)] or [ZERO]
        is_steady = not any(TIME in each.names for each in given)
        if element.tag not in _LAWS or not (is_steady and _is_multiple_of_time(time)):
            raise ModelError(
                f"line {element.line}: this <{element.tag}> depends on the mission time in a way "
                f"that no component does. Use one of {', '.join(_LAWS)}, with a multiple of the "
                "mission time as its last argument."
            )
        if (element.tag, len(given)) not in _COMPONENTS:
            raise unsupported(element, f"With {len(given) + 1} arguments no component matches it")
        with located(f"line {element.line}"):
            return _COMPONENTS[element.tag, len(given)](substitute(time, {TIME: ONE}), *given)

    def _reads_time(self, element: Element, scope: Scope, depth: int = 0) -> bool:
        if element.tag == PARAMETER:
            definition = self._definitions.meant_by(element, scope)
            own = self.only_child(definition)
            if own.tag == "periodic-test" and depth < _DEEPEST_PARAMETERS:  # it has no formula
                return self._reads_time(own, definition.scope, depth + 1)
            return TIME in self._defined(definition).names
        children = (self._reads_time(child, scope, depth) for child in element.children)
        return element.tag == "system-mission-time" or any(children)

    def _defined(self, parameter: Definition) -> Expr:
        if parameter not in self._known:
            if parameter in self._open:
                raise ModelError(f"{parameter.place}: it is defined by itself. Give it a number.")
            if len(self._open) > _DEEPEST_PARAMETERS:
                raise LimitError(
                    f"{parameter.place}: parameters depend on each other past the limit of "
                    f"{_DEEPEST_PARAMETERS} levels. Give some of them numbers."
                )
            self._open.append(parameter)
            self._known[parameter] = self.of(self.only_child(parameter), parameter.scope)
            self._open.pop()
        return self._known[parameter]

    def _mean_of_histogram(self, element: Element, scope: Scope) -> Expr:
        first, *bins = content_of(element) or [element]
        pairs = [[self.of(part, scope) for part in content_of(each)] for each in bins]
        if not pairs or any(len(pair) != 2 for pair in pairs):
            raise unsupported(element, "Give it a lower bound, and bins of a bound and a weight")
        self.deviates.add(element.line)
        bounds, weights = [self.of(first, scope), *(b for b, _ in pairs)], [w for _, w in pairs]
        terms = (
            template("w * (a + b) / 2", w=weight, a=bounds[k], b=bounds[k + 1])
            for k, weight in enumerate(weights)
        )
        return apply("/", apply("+", *terms), apply("+", *weights))


def _combined(tag: str, operands: list[Expr]) -> Expr:
    first, *rest = operands
    if tag == "mean":
        return apply("/", apply("+", *operands), number(len(operands)))
    if tag in _OF_ANY_NUMBER:
        return apply(_OF_ANY_NUMBER[tag], *operands)
    return (
        apply("-", first, apply("+", *rest))
        if tag == "sub"
        else apply("/", first, apply("*", *rest))
    )


def _is_multiple_of_time(time: Expr) -> bool:
    if not isinstance(time, Apply):
        return time == Name(TIME)
    timed = [each for each in time.operands if TIME in each.names]
    is_linear = time.operator == "*" or (time.operator == "/" and timed == [time.operands[0]])
    return is_linear and len(timed) == 1 and _is_multiple_of_time(timed[0])


def _scaled(pace: Expr, rate: Expr) -> Expr:
    return substitute(apply("*", pace, rate), {})


def _repaired(pace: Expr, at_start: Expr, rate: Expr, repair: Expr) -> dict[str, Any]:
    rates = {"rate": _scaled(pace, rate), "repair": _scaled(pace, repair)}
    if at_start == ZERO:
        return {key: value for key, value in rates.items() if key == "rate" or value != ZERO}
    unit = Model(parameters=dict.fromkeys(("rate", "repair", "at_start"), 0)).mark_down("failed")
    unit.transition("working", "failed", "rate").transition("failed", "working", "repair")
    unit.start_in({"working": "1 - at_start", "failed": "at_start"})
    return {"model": compiled(unit).written, "parameters": rates | {"at_start": at_start}}


def _weibull(pace: Expr, scale: Expr, shape: Expr, shift: Expr) -> dict[str, Any]:
    if shift != ZERO:
        raise ModelError("a <Weibull> with a shift in time is not supported. Give it a shift of 0.")
    return {"weibull": {"shape": shape, "scale": template("scale / pace", scale=scale, pace=pace)}}


def _tested(pace: Expr, rate: Expr, interval: Expr, first: Expr) -> dict[str, Any]:
    times = {"every": interval, "first": first, "pace": pace}
    return {
        "rate": _scaled(pace, rate),
        "test_interval": template("every / pace", **times),
        "first_test": template("(first if first > 0 else every) / pace", **times),
    }


# By the tag and its number of arguments before the time. Each takes the time's factor first.
_COMPONENTS: dict[tuple[str, int], Callable[..., dict[str, Any]]] = {
    ("exponential", 1): lambda pace, rate: {"rate": _scaled(pace, rate)},
    ("GLM", 3): _repaired,
    ("Weibull", 3): _weibull,
    ("periodic-test", 3): _tested,
    ("periodic-test", 4): lambda pace, rate, repair, *dates: (
        _tested(pace, rate, *dates) | {"repair": _scaled(pace, repair)}
    ),
}
