"""What the states and arrows of a whole diagram say."""

import random

import numpy as np
import pytest
import tomli_w

import ctmc
from ctmc.expressions import Scope, parse
from ctmc.model.model import compiled
from ctmc.views.diagrams.simplifying import length, simplified
from ctmc.views.diagrams.typesetting import plain
from tests.mixing.drawing import drafted
from tests.oracles import close, graph
from tests.views.pictures import caption, off_diagonal, picture, rates, words


@pytest.mark.parametrize(
    ("rate", "shown"),
    [
        ("lambda * (3 - 1)", "2λ"),
        ("c * lambda + (1 - c) * lambda", "λ"),
        ("3 * (1 - beta) * lambda + beta * lambda", "(3 − 2β)λ"),
        ("2 * (1 - beta) * lambda", "2(1 − β)λ"),
        ("2 * lambda2 + lambda1 * 2", "2(λ₁ + λ₂)"),
        ("2 * (1 / m) + 1 / m", "3/m"),
        ("mu / 3 + mu / 3", "2μ/3"),
        ("(b + 1) * (a / (b + 1))^(1 / (b + 1)) * ((a / (b + 1))^(1 / (b + 1)) * t)^b", "a·t^(b)"),
        ("0.98 * (2 / 2)^k * mu", "0.98μ"),
    ],
)
def test_rates_are_simplified(rate, shown):
    assert plain((simplified(parse(rate)),)) == shown


def test_a_simplified_rate_is_the_same_rate():
    draw = random.Random(1)
    forms = ["{} + {}", "{} - {}", "{} * {}", "{} * {}", "{} / {}", "{}^2", "{}^-1", "min({}, {})"]

    def rate(depth):
        if not depth or draw.random() < 0.15:
            return draw.choice(["a", "b", "c", "1", "2", "0.3", "(1 - a)"])
        return f"({draw.choice(forms).format(rate(depth - 1), rate(depth - 1))})"

    scope, shortened = Scope({"a": parse(0.37), "b": parse(11.3), "c": parse(0.0019)}), 0
    for _ in range(400):
        written = parse(rate(4))
        try:
            value = scope.exact(written)
        except ctmc.ModelError:  # a division by zero
            continue
        assert scope.exact(simplified(written)) == value
        shortened += length(simplified(written)) < length(written)
    assert shortened > 100


@pytest.mark.filterwarnings("ignore::ctmc.CtmcWarning")
def test_random_models_have_true_rates_and_distinct_words(tmp_path):
    drawn_models = 0
    for seed in range(70):
        (path := tmp_path / "model.toml").write_text(tomli_w.dumps(drafted(seed).content))
        model = ctmc.load(path)
        inside = compiled(model)
        if inside.least_states > 12 or inside.declared_times or inside.declared.phases:
            continue
        if (chain := inside.chain).size > 60:
            continue
        drawn, drawn_models = picture(model, likeliest=60), drawn_models + 1
        labels, _ = rates(drawn, model, 1.3 if chain.varies else None)
        close(labels, off_diagonal(chain.rates_at(1.3)), 1e-12)
        assert len(set(words(drawn))) == chain.size
        if inside.system and not inside.declared.variables:
            assert not any("_failed" in text for text in words(drawn))
    assert drawn_models > 20


@pytest.mark.parametrize(
    ("example", "name", "text"),
    [
        ("safety_2oo3", "all working", "3 working"),
        (
            "safety_2oo3",
            "channel_DD=1, channel_DU_hidden=1",
            "1 working 1 DD in repair 1 DU hidden",
        ),
        ("pump_station", "all working", "all working"),
        ("pump_station", "pump_failed=2", "pump: 1 in repair, 1 waiting"),
        (
            "pump_station",
            "controller_failed=1, pump_failed=1",
            "controller: in repair pump: 1 waiting",
        ),
        ("spares_decision", "fan_failed=1", "2 working 1 in repair 1 on the shelf"),
        ("k_out_of_n", "broken=2", "2 broken"),
        ("raid", "1 disk out", "1 disk out"),
    ],
)
def test_states_in_words(example, name, text):
    drawn = picture(ctmc.example(example))
    assert (
        dict(zip((state.tooltip for state in drawn.states), words(drawn), strict=True))[name]
        == text
    )


def test_queues_stages_and_inner_models_in_words():
    model = ctmc.Model().crew("team", 1, policy="fcfs").structure("parallel(a, b, c)")
    for name in "abc":
        model.component(name, rate=1, repair=9, crew="team")
    line = "a: in repair b: waiting c: waiting queue: "
    assert {line + "b, c", line + "c, b"} <= set(words(picture(model)))
    slow = {"distribution": "erlang", "mean": 8, "phases": 2}
    model = (
        ctmc.Model()
        .component("a", count=2, active=1, standby="cold", rate=1, repair_time=slow)
        .structure("a")
    )
    assert {"1 working 1 on standby", "1 working 1 in repair (stage 2)"} <= set(
        words(picture(model))
    )
    inner = graph([("good", "worn", 1), ("worn", "dead", 1), ("dead", "good", 9)], down=["dead"])
    model = ctmc.Model().component("node", model=inner, count=2).structure("parallel(node)")
    assert {"all working", "node: 2 × worn"} <= set(words(picture(model)))


def test_many_variables_are_named_only_when_they_change():
    model = ctmc.Model()
    for k in range(5):
        model.variable(f"x{k}", max=1)
        model.rule(when=f"x{k} < {f'x{k - 1}' if k else 1}", rate=1, set={f"x{k}": 1})
    assert words(drawn := picture(model))[:3] == ["start", "x0 = 1", "x0 = 1 x1 = 1"]
    assert "is 0" in caption(drawn)


@pytest.mark.parametrize(
    "example",
    [
        "cold_standby",
        "imperfect_coverage",
        "machine_repair",
        "safety_2oo3",
        "data_centre_power",
        "raid",
    ],
)
def test_failures_run_one_way_and_repairs_the_other(example):
    drawn = picture(ctmc.example(example))
    for arrow in drawn.arrows:
        rise = np.sign(drawn.states[arrow.target].rank - drawn.states[arrow.source].rank)
        assert rise == {"failure": 1, "repair": -1, "jump": 0}[arrow.kind]
    assert not caption(drawn).count("other states")


@pytest.mark.parametrize("shortcut", [("0", "3", 0.01), ("3", "0", 5)])
def test_ranks_with_no_names_to_go_by(shortcut):
    steps = [(str(k), str(k + 1), 1) for k in range(4)] + [
        (str(k + 1), str(k), 9) for k in range(4)
    ]
    drawn = picture(graph([*steps, shortcut], down=["4"]))
    assert {state.tooltip: state.rank for state in drawn.states} == {str(k): k for k in range(5)}
