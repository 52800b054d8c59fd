import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ctmc
from ctmc.chain import space
from ctmc.chain.exploration import compiled as search
from ctmc.chain.exploration.compiled import explore_compiled
from ctmc.chain.exploration.levels import explore_levels
from ctmc.chain.exploration.program import SORTED_FROM, program_of
from ctmc.model.model import compiled
from ctmc.planning import preferring
from tests.oracles import close, independent_units

GUARDS = [
    "true",
    "x < 3",
    "x != 0",
    "2.5 > y",
    "x + y >= 1",
    "not z",
    "z and y != 1",
    "x == y or z",
    "mod(x, 2) == 1",
    "abs(y) * x <= 2",
    "exp(y) > sqrt(x)",
    "x > 9",
]
UPDATES = [
    ("x", "min(x + 1, 4)"),
    ("x", "floor(x / 2)"),
    ("y", "max(y - 1, -2)"),
    ("y", "-y"),
    ("y", "x - 2"),
    ("z", "not z"),
    ("z", "x > y"),
    ("x", "4 - x if z else 0"),
]


def program(model):
    inside = compiled(model)
    return program_of(inside.blueprint.dynamics, [inside.scope])


@given(
    st.lists(
        st.tuples(
            st.sampled_from(GUARDS),
            st.sampled_from(GUARDS),
            st.lists(st.sampled_from(UPDATES), max_size=2),
        ),
        min_size=1,
        max_size=6,
    )
)
def test_both_explorers_agree_with_a_plain_search(rules):
    model = (
        ctmc.Model()
        .variable("x", max=4)
        .variable("y", min=-2, max=2, initial=1)
        .variable("z", max=1)
    )
    for first, second, updates in rules:
        model.rule(when=f"({first}) and ({second})", rate=1, set=dict(updates))
    names = {
        "true": True,
        "mod": lambda a, b: a % b,
        "floor": math.floor,
        "exp": math.exp,
        "sqrt": math.sqrt,
    }
    states, targets = [{"x": 0, "y": 1, "z": 0}], []
    for state in states:
        for first, second, updates in rules:
            if eval(first, names, state) and eval(second, names, state):
                successor = state | {
                    name: int(eval(value, names, state)) for name, value in updates
                }
                states += [] if successor in states else [successor]
                targets.append(states.index(successor))
    for found in (explore_levels(program(model), math.inf), explore_compiled(program(model))):
        assert found.targets.tolist() == targets
        assert list(space.StateNames(program(model), found.keys)) == [
            "x={x}, y={y}, z={z}".format(**s) for s in states
        ]


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize("widest", [3, 10**7])
def test_wide_levels_are_shared_by_threads_and_numbered_alike(threads, widest, monkeypatch):
    for name, value in {"cores": lambda: threads, "_LEAST_SHARE": 40, "_BASKET": 700}.items():
        monkeypatch.setattr(search, name, value)
    model = ctmc.Model()
    for k in range(7):
        model.variable(f"v{k}", min=-1, max=widest if k % 2 else 2)
        model.rule(when=f"v{k} < 2", rate=1, set={f"v{k}": f"v{k} + 1"})
        for limit in range(10):  # which makes more rules than a word has bits
            model.rule(when=f"v{k} == 2 and v{(k + 1) % 7} > {limit}", rate=1, set={f"v{k}": -1})
        model.rule(when=f"v{k} + v0 == 3", rate=1, set={f"v{k}": f"v{(k + 2) % 7}"})
    plain, found = explore_levels(program(model), math.inf), explore_compiled(program(model))
    assert len(plain.keys) > 2 * SORTED_FROM
    assert all(map(np.array_equal, plain, found))


def test_a_fault_in_a_shared_level_names_its_state(monkeypatch):
    monkeypatch.setattr(search, "_LEAST_SHARE", 5)
    model = independent_units([(1, 1)] * 10, "FAILED > 9").variable("n", max=0)
    model.rule(
        "spill", when=" and ".join(f"x{k}" for k in range(5, 10)), rate=1, set={"n": "n + 1"}
    )
    with pytest.raises(ctmc.ModelError, match="'spill': in state 'x0=0, .* x4=0, x5=1, .* sets n"):
        explore_compiled(program(model))


def test_states_wider_than_one_word():
    model = ctmc.Model()
    for k in range(6):
        model.variable(f"v{k}", max=10**7).rule(when=f"v{k} == 0", rate=1, set={f"v{k}": 10**7})
    assert (
        len(explore_levels(program(model), math.inf).keys)
        == len(explore_compiled(program(model)).keys)
        == 64
    )


@pytest.mark.parametrize("explore", [lambda p: explore_levels(p, math.inf), explore_compiled])
@pytest.mark.parametrize("update", ["n + 1", "n + 0.5 if n == 3 else n + 1"])
def test_leaving_a_range_names_the_rule_and_the_state(explore, update):
    model = ctmc.Model().variable("n", max=3).rule("grow", rate=1, set={"n": update})
    with pytest.raises(ctmc.ModelError, match="rule 'grow': in state 'n=3' it sets n to"):
        explore(program(model))


def test_a_rate_of_zero_is_as_good_as_a_guard():
    model = ctmc.Model(parameters={"N": 2, "lam": 1}).variable("n", max="N").mark_down("n == N")
    model.rule(rate="(N - n) * lam", set={"n": "n + 1"}).rule(rate="3 * n", set={"n": "n - 1"})
    close(model.unavailability(), 1 / 16)


def test_changing_a_rate_does_not_explore_again(monkeypatch):
    model = ctmc.example("machine_repair")
    before = model.mttf()
    monkeypatch.setattr(space, "explore", None)
    assert model.with_parameters(lambda1=0.1, mu2=0).mttf() < before


def test_the_limits_on_states(monkeypatch):
    with pytest.raises(ctmc.LimitError, match="variable 'i'.*limit"):
        ctmc.example("machine_repair").with_parameters(M=10**9).mttf()
    monkeypatch.setenv("CTMC_MAX_STATES", "5000")
    with pytest.raises(ctmc.LimitError, match="5,000 states"):
        ctmc.example("machine_repair").with_parameters(M=10**6).mttf(method="exact")


@pytest.mark.parametrize("explorer", ["levels", "compiled explorer"])
@pytest.mark.parametrize(
    ("guard", "update", "states"),
    [("n * 0.7 < 2.1", "n + 1", 4), ("n < 9", "(n + 1) * 0.1 * 10", 10), ("n < 9", "n + 1", 10)],
)
def test_decimals_are_exact_in_guards_and_updates(explorer, guard, update, states):
    model = ctmc.Model().variable("n", max=9).rule(when=guard, rate=1, set={"n": update})
    with preferring(explorer):
        assert len(model.states) == states
