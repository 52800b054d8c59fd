import itertools
import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ctmc
from ctmc.model.model import compiled
from ctmc.routes import whole_chain
from tests.oracles import close, reference


def system(structure, **components):
    model = ctmc.Model().structure(structure)
    for name, properties in components.items():
        model.component(name, **properties)
    return model


def weibull(shape, scale=1, **more):
    return {"weibull": {"shape": shape, "scale": scale}, **more}


@pytest.mark.parametrize(
    ("table", "rows"),
    reference("parallel_weibull").items(),
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_the_tables_of_chauhan_and_malik(table, rows):
    model = ctmc.example("weibull_hazard")
    for row in rows:
        varied = model.with_parameters(
            n=row["n"], beta=row["exponent"], **{"lambda": row["coefficient"]}
        )
        close(varied.solve(table.partition("_")[2], row["time"]).value, row["exact"], 1e-10)


@pytest.mark.parametrize("shape", [0.2, 1, 3, 20])
def test_a_thousand_units_in_parallel(shape):
    model, exposure = system("parallel(u)", u=weibull(shape, count=1000)), -math.log1p(-(10**-0.1))
    close(model.unreliability(exposure ** (1 / shape)), 1e-100, 1e-10)
    close(model.reliability(300 ** (1 / shape)), 1000 * math.exp(-300), 1e-10)
    moments = mpmath.quad(
        lambda x: x ** (1 / shape) * 1000 * mpmath.exp(-x) * (1 - mpmath.exp(-x)) ** 999,
        [0, 4, 6, 8, 12, 20, 50, 200],
    )
    close(model.mttf(), float(moments), 1e-10)


STRUCTURES = st.recursive(
    st.sampled_from("abcd"),
    lambda inner: st.tuples(st.integers(1, 3), st.lists(inner, min_size=1, max_size=3)),
    max_leaves=7,
)
COUNTS = {"a": 1, "b": 2, "c": 1, "d": 3}


def inputs(node, alive):
    if isinstance(node, str):
        return alive[node]
    flags = [flag for child in node[1] for flag in inputs(child, alive)]
    return [sum(flags) >= min(node[0], len(flags))]


def written(node):
    if isinstance(node, str):
        return node
    size = sum(COUNTS[child] if isinstance(child, str) else 1 for child in node[1])
    return f"at_least({min(node[0], size)}, {', '.join(map(written, node[1]))})"


@given(STRUCTURES, st.sampled_from([1e-5, 0.7, 6]))
def test_any_structure_against_enumeration(node, time):
    node, shapes = (2, [node, "a"]), {"a": 0.7, "b": 2, "c": 1, "d": 1.5}
    used = [name for name in COUNTS if f" {name}" in written(node)]
    model = system(
        written(node), **{name: weibull(shapes[name], count=COUNTS[name]) for name in used}
    )
    copies = [name for name in used for _ in range(COUNTS[name])]

    def chance(up, t):
        total = 0
        for flags in itertools.product([0, 1], repeat=len(copies)):
            alive = {
                name: [f for f, n in zip(flags, copies, strict=True) if n == name] for name in used
            }
            lives = (mpmath.exp(-(t ** shapes[name])) for name in copies)
            total += (inputs(node, alive)[0] == up) * mpmath.fprod(
                r if f else 1 - r for r, f in zip(lives, flags, strict=True)
            )
        return total

    with mpmath.workdps(120):
        t = mpmath.mpf(time)
        close(
            [model.reliability(time), model.unreliability(time)],
            [chance(True, t), chance(False, t)],
            1e-11,
        )
        close(
            model.density(time),
            float((chance(False, t + 1e-14) - chance(False, t - 1e-14)) / 2e-14),
            1e-9,
        )


@pytest.mark.parametrize("shapes", [(2, 2, 2), (0.5, 3, 1)])
def test_the_chain_agrees_with_independence(shapes):
    model = system(
        "series(at_least(2, a), parallel(b, c))",
        a=weibull(shapes[0], 2, count=3, spare="cold_aged"),
        b=weibull(shapes[1], spare="hot"),
        c=weibull(shapes[2], 3),
    )
    chain, times = whole_chain.process(compiled(model)), np.array([0.01, 1, 4])
    close(chain.survival(False, times).value, model.unreliability(times), 1e-8)
    close(chain.density(times).value, model.density(times), 1e-8)
    close(chain.mttf().value, model.mttf(), 1e-8)
    if len(set(shapes)) == 1:
        close(ctmc.clock_chain(model).reliability(times**2), model.reliability(times), 1e-12)
    else:
        with pytest.raises(ctmc.MeasureError, match="one shape"):
            ctmc.clock_chain(model)


def test_like_units_are_counted_on_the_clock():
    chain = ctmc.clock_chain(system("parallel(u)", u=weibull(2, 10, count=2)))
    close(chain.generator().toarray(), [[-0.02, 0.02, 0], [0, -0.01, 0.01], [0, 0, 0]])


@pytest.mark.parametrize("shape", [0.2, 0.7, 2, 20])
def test_a_spare_that_starts_new(shape):
    model = system("u", u=weibull(shape, spare="cold_new"))
    close(model.mttf(), 2 * math.gamma(1 + 1 / shape), 1e-10)
    tiny = 1e-40 ** (1 / shape)
    close(
        model.unreliability(tiny),
        1e-80 * math.gamma(1 + shape) ** 2 / math.gamma(1 + 2 * shape),
        1e-10,
    )
    for exposure in (0.3, 200):
        time = exposure ** (1 / shape) * (2 if shape > 1 else 1)
        with mpmath.workdps(40):
            last, power = mpmath.mpf(time) ** shape, 1 / mpmath.mpf(shape)
            edges = sorted(
                {
                    0,
                    last,
                    *(k * min(last, 400) / 40 for k in range(40)),
                    *(last * (1 - 2.0**-k) for k in range(1, 30)),
                }
            )
            scaled = mpmath.quad(
                lambda x, time=time, power=power, exposure=exposure: mpmath.exp(
                    exposure - x - abs(time - x**power) ** shape
                ),
                edges,
            )
            close(
                model.reliability(time),
                float(scaled * mpmath.exp(-exposure) + mpmath.exp(-last)),
                1e-9,
            )


def test_hazard_and_residual_life():
    model, times = system("series(u)", u=weibull(2, count=4)), np.array([0, 0.3, 5])
    close(model.hazard(times), 8 * times)
    close(
        model.mean_residual_life(times),
        [
            float(mpmath.sqrt(mpmath.pi) / 4 * mpmath.erfc(2 * t) * mpmath.exp(4 * t * t))
            for t in times
        ],
    )
    assert system("u", u=weibull(0.5)).density(0) == math.inf
    close(system("parallel(u)", u=weibull(0.5, count=2)).density(0), 1)


def test_two_hundred_unlike_units():
    scales = 100 + np.arange(200)
    model = system(
        f"series({', '.join(f'u{k}' for k in range(200))})",
        **{f"u{k}": weibull(2, s) for k, s in enumerate(scales)},
    )
    close(model.mttf(), math.gamma(1.5) / math.sqrt(sum(scales**-2.0)), 1e-10)


@pytest.mark.parametrize(
    ("structure", "unit", "message"),
    [
        ("u", weibull(0), "shape"),
        ("u", weibull(2, -1), "scale"),
        ("u", weibull(2, 0), "scale"),
        ("u", weibull(2, spare="cold"), "cold_new.*cold_aged"),
        ("series(u, v)", weibull(2), "unknown component 'v'"),
        ("at_least(2, u)", weibull(2), "never be up"),
        ("serie(u)", weibull(2), "series"),
        ("u", {"weibull": {"shape": 2}}, "scale or rate"),
        ("u", weibull(2, repair=1), "never repaired"),
    ],
)
def test_bad_units(structure, unit, message):
    with pytest.raises(ctmc.ModelError, match=message):
        system(structure, u=unit).mttf()


def test_other_refusals():
    with pytest.raises(ctmc.ModelError, match="does not use the component 'v'"):
        system("u", u=weibull(2), v=weibull(2)).mttf()
    with pytest.raises(ctmc.ModelError, match="between 0 and 1"):
        system("u", u=weibull(2)).fractile(1.5)
    close(system("u", u=weibull(1, spare="cold")).mttf(), 2)
