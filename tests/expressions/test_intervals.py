"""Intervals must hold the exact value, and array evaluation must agree with it."""

import math
import re
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import ctmc
from ctmc.expressions import evaluate_accurately, parse
from ctmc.expressions.intervals import Interval, enclose
from ctmc.expressions.landmarks import landmarks
from tests.oracles import close

FORMS = ["({} + {})", "({} - {})", "({} * {})", "({} / {})", "min({}, {})", "mod({}, {})"]
FORMS += [
    "({} < {})",
    "({} == {})",
    "({})^2",
    "({})^3",
    "abs({})",
    "floor({})",
    "(3 if {} else {})",
]
SMOOTH = ["exp({})", "sin({})", "cos({})", "sqrt(abs({}))", "log(1 + abs({}))", "abs({})^0.3"]
NAMES = {name: getattr(mpmath, name) for name in ("exp", "sin", "cos", "sqrt", "log")}


def expressions(forms):
    return st.recursive(
        st.sampled_from(["x", "x", "0.7", "2.1", "3", "1", "0.1"]),
        lambda inner: st.builds(str.format, st.sampled_from(forms), inner, inner),
        max_leaves=6,
    )


def exactly(text, x, number):
    """By Python itself, with each literal made a `number`."""
    code = re.sub(r"\d+(\.\d+)?", r"number('\g<0>')", text).replace("^", "**")
    names = NAMES | {"number": number, "x": x, "mod": lambda a, b: a % b, "floor": math.floor}
    try:
        return eval(code, names)
    except (ZeroDivisionError, OverflowError):
        assume(False)


@given(expressions(FORMS + SMOOTH), st.floats(-9, 9), st.floats(0, 5), st.floats(0, 1))
def test_an_interval_holds_every_value(text, low, width, share):
    high = low + width
    bounds = enclose(parse(text), {"x": Interval(np.float64(low), np.float64(high))})
    with mpmath.workdps(60):
        value = exactly(text, mpmath.mpf(min(low + share * width, high)), mpmath.mpf)
        assert (
            float(bounds.low) - mpmath.mpf("1e-50")
            <= value
            <= float(bounds.high) + mpmath.mpf("1e-50")
        )


@given(expressions(FORMS))
def test_arrays_agree_with_fractions(text):
    expected = [exactly(text, Fraction(x), Fraction) for x in range(1, 31)]
    found = evaluate_accurately(parse(text), {"x": np.arange(1, 31)}) + np.zeros(30)
    close(found, [float(value) for value in expected], 1e-13)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 - (1 - 1e-150)^2.5", 2.5e-150),
        ("1 - exp(-1e-200)", 1e-200),
        ("1 - cos(1e-20)", 5e-41),
        ("sqrt(1 + 1e-130) - 1", 5e-131),
        ("gamma(1 + 1e-30) - 1", -0.5772156649015329e-30),
        ("(sqrt(2)^2 == 2) + (8^(1/3) >= 2) + (log(8) / log(2) <= 3)", 3),
        ("floor(1 - 1e-120) + ceil(1 + 1e-120)", 2),
    ],
)
def test_constants_keep_their_digits(text, value):
    close(ctmc.Model(parameters={"c": text}).parameters["c"], value, 1e-15)


def test_switches_are_found_to_the_last_double():
    found = landmarks(parse("1 if (t - 5001)^2 < n / 16 else 0"), {"n": np.array([1, 4])}, 0, 1e9)
    edges = np.array([5000.5, 5000.75, 5001.25, 5001.5])
    before = np.where(edges < 5001, edges, np.nextafter(edges, 0))
    assert found.tolist() == sorted([*before, *np.nextafter(before, np.inf)])


def test_a_branch_that_is_not_taken_has_no_landmarks():
    found = landmarks(parse("floor(t) if t < 2.5 else 0"), {}, 0, 1e12)
    assert np.unique(found.round(6)).tolist() == [1, 2, 2.5]
