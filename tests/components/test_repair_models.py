"""Each feature against a chain written out by hand, or a closed form."""

import math

import numpy as np
import pytest

import ctmc
from ctmc.model.model import compiled
from ctmc.routes import independent_parts, whole_chain
from tests.oracles import close, graph

MEASURES = ("unavailability", "mttf", "failure_frequency", "mdt")


def system(structure, crew=None, fail_while_down=True, **components):
    model = ctmc.Model().structure(structure, fail_while_down=fail_while_down)
    if crew:
        model.crew("team", 1, policy=crew)
    for name, properties in components.items():
        model.component(name, **properties)
    return model


def same(model, expected):
    assert len(model.states) == len(expected.states)
    for measure in MEASURES:
        close(model.solve(measure).value, expected.solve(measure).value, 1e-12)
    close(model.unreliability(3), expected.unreliability(3), 1e-12)
    close(model.unavailability(3), expected.unavailability(3), 1e-12)


def test_machine_repair_from_components():
    modes = {
        "one": {"rate": 0.0007, "repair": 0.05, "crew": "first"},
        "two": {"mttf": 1000, "mttr": "1 / 0.03", "crew": "second"},
    }
    model = (
        system("parallel(unit)", unit={"count": 6, "modes": modes})
        .crew("first", 2)
        .crew("second", 3)
    )
    same(model, ctmc.example("machine_repair").with_parameters(M=6, R1=2, R2=3))
    assert model.states[:2] == ["all working", "unit_one=1"]


A, B = {"rate": 0.1, "repair": 2, "crew": "team"}, {"rate": 0.3, "repair": 5, "crew": "team"}
SINGLES = [("", "a", 0.1), ("", "b", 0.3), ("a", "", 2), ("b", "", 5)]


def by_hand(transitions, down):
    return graph([(s or "ok", t or "ok", rate) for s, t, rate in transitions], down)


def test_preemptive_priority():
    same(
        system("parallel(a, b)", "preemptive", a=A, b=B),
        by_hand([*SINGLES, ("a", "ab", 0.3), ("b", "ab", 0.1), ("ab", "b", 2)], ["ab"]),
    )


@pytest.mark.parametrize("policy", ["priority", "fcfs"])
def test_a_crew_that_finishes_what_it_starts(policy):
    expected = by_hand(
        [*SINGLES, ("a", "ab", 0.3), ("b", "ba", 0.1), ("ab", "b", 2), ("ba", "a", 5)], ["ab", "ba"]
    )
    same(system("parallel(a, b)", policy, a=A, b=B), expected)


@pytest.mark.parametrize("policy", ["priority", "fcfs"])
def test_the_order_of_a_queue(policy):
    failures, repairs = {"a": 0.1, "b": 0.3, "c": 0.7}, {"a": 2, "b": 5, "c": 1}

    def successors(line):
        for name in failures.keys() - set(line):
            longer = (*line, name)
            yield (longer if policy == "fcfs" else (longer[0], *sorted(longer[1:]))), failures[name]
        if line:
            yield line[1:], repairs[line[0]]

    units = {
        name: {"rate": failures[name], "repair": repairs[name], "crew": "team"} for name in failures
    }
    expected = ctmc.Model.from_successors(
        (), successors, down=lambda line: "a" in line or {"b", "c"} <= set(line)
    )
    same(system("series(a, parallel(b, c))", policy, **units), expected)


def test_units_that_rest_while_the_system_is_down():
    same(system("series(a, b)", "preemptive", False, a=A, b=B), by_hand(SINGLES, ["a", "b"]))


@pytest.mark.parametrize(("standby", "idle"), [("cold", 0), (0.2, 0.02), ("hot", 0.1)])
def test_standby_with_a_switch_that_can_fail(standby, idle):
    pair = A | {
        "count": 2,
        "active": 1,
        "standby": standby,
        "switch_failure": 0.05,
        "switch_repair": 9,
    }
    transitions = [
        ("0", "1", 0.095 + idle),
        ("0", "1s", 0.005),
        ("1", "0", 2),
        ("1", "2", 0.1),
        ("2", "1", 2),
        ("1s", "1", 9),
        ("1s", "0", 2),
    ]
    transitions += [("1s", "2s", idle), ("2s", "2", 9), ("2s", "1", 2)] if idle else []
    same(
        system("a", "preemptive", a=pair), graph(transitions, ["1s", "2", "2s"][: 3 if idle else 2])
    )


def test_one_component_backs_up_another():
    backup = {
        "rate": 0.3,
        "repair": 5,
        "backs_up": "grid",
        "standby": "cold",
        "switch_failure": 0.25,
    }
    model = system("parallel(grid, diesel)", grid={"rate": 0.1, "repair": 2}, diesel=backup)
    transitions = [
        ("ok", "g", 0.075),
        ("ok", "gs", 0.025),
        ("g", "ok", 2),
        ("gs", "ok", 2),
        ("g", "gd", 0.3),
        ("gd", "g", 5),
        ("gd", "d", 2),
        ("d", "ok", 5),
        ("d", "gd", 0.075),
        ("d", "gds", 0.025),
        ("gds", "gs", 5),
        ("gds", "d", 2),
    ]
    same(model, graph(transitions, ["gs", "gd", "gds"]))


def test_load_sharing_and_common_cause():
    pair = {"count": 2, "rate": 0.1, "repair": 2}
    repairs = [(1, 0, 2), (2, 1, 4)]
    same(
        system("parallel(a)", a=pair | {"load_sharing": 2}),
        graph([(0, 1, 0.2), (1, 2, 0.4), *repairs], [2]),
    )
    same(
        system("parallel(a)", a=pair | {"common_cause": 0.1}),
        graph([(0, 1, 0.18), (0, 2, 0.01), (1, 2, 0.1), *repairs], [2]),
    )


def test_a_mode_with_no_repair():
    model = system("a", a={"modes": {"minor": {"rate": 1, "repair": 3}, "fatal": {"rate": 0.01}}})
    close(
        model.availability(20),
        graph([("ok", "m", 1), ("m", "ok", 3), ("ok", "f", 0.01)], ["m", "f"]).availability(20),
    )


def test_erlang_lives_and_repairs():
    erlang = {"distribution": "erlang", "phases": 2}
    model = system("a", a={"life": erlang | {"mean": 10}, "repair_time": erlang | {"mean": 1}})
    same(model, graph([(0, 1, 0.2), (1, 2, 0.2), (2, 3, 2), (3, 0, 2)], [2, 3]))
    spared = system(
        "a", a={"life": erlang | {"mean": 10}, "count": 3, "active": 1, "standby": "cold"}
    )
    close(spared.mttf(), 30)


@pytest.mark.parametrize("sd", [1.2, 4.4, 7.1, 10, 25])
def test_a_fit_to_a_mean_and_a_spread(sd):
    model = system("a", a={"life": {"mean": 10, "sd": sd}, "repair": 1})
    close(model.mttf(), 10)
    close(ctmc.phase_fits(model)["fitted_cv"], [sd / 10])


@pytest.mark.parametrize(
    ("life", "survival", "mean"),
    [
        (
            {"distribution": "weibull", "shape": 2, "scale": 10},
            lambda t: math.exp(-((t / 10) ** 2)),
            10 * math.gamma(1.5),
        ),
        (
            {"distribution": "weibull", "shape": 0.6, "scale": 10},
            lambda t: math.exp(-((t / 10) ** 0.6)),
            10 * math.gamma(1 + 1 / 0.6),
        ),
        (
            {"distribution": "lognormal", "median": 10, "error_factor": 3},
            lambda t: math.erfc(math.log(t / 10) / 0.6679088 / 2**0.5) / 2,
            10 * math.exp(0.6679088**2 / 2),
        ),
    ],
)
def test_a_fit_reports_its_true_distance(life, survival, mean):
    model = system("a", a={"life": life | {"phases": 4}, "repair": 1})
    times = np.geomspace(0.001, 100, 2000)
    gap = np.abs(model.reliability(times) - [survival(time) for time in times]).max()
    close(model.mttf(), mean, 1e-6)
    close(ctmc.phase_fits(model)["distance"], [gap], 0.05)
    assert gap < 0.02


def test_staggered_tests():
    pair = {"count": 2, "rate": 1e-9, "test_interval": 1000}
    close(system("parallel(a)", a=pair).interval_unavailability(), 1e-12 / 3, 1e-5)
    close(
        system("parallel(a)", a=pair | {"staggered": True}).interval_unavailability(),
        5e-12 / 24,
        1e-5,
    )


def test_partial_coverage():
    unit = {
        "rate": 1e-10,
        "test_interval": 1000,
        "test_coverage": 0.8,
        "full_test_interval": 10_000,
    }
    close(system("a", a=unit).interval_unavailability(), 1e-10 * (0.8 * 500 + 0.2 * 5000), 1e-5)


def test_the_examples_of_iec_61508():
    alone = system("a", a={"rate": 5e-7, "mttr": 8, "test_interval": 8760})
    close(alone.interval_unavailability(), 2.2e-3, 0.01)
    close(alone.failure_frequency(), 5e-7, 0.01)
    modes = {
        "dd": {"rate": 4.5e-7, "common_cause": 0.01},
        "du": {"rate": 5e-8, "common_cause": 0.02, "test_interval": 8760},
    }
    close(
        system("parallel(a)", a={"count": 2, "mttr": 8, "modes": modes}).interval_unavailability(),
        4.5e-6,
        0.02,
    )
    close(ctmc.example("safety_2oo3").interval_unavailability(), 4.6e-6, 0.02)


def test_like_units_are_counted():
    assert len(system("at_least(90, a)", "fcfs", a=A | {"count": 100}).states) == 101


def test_thirty_unlike_components_are_solved_apart():
    units = {f"u{k}": {"rate": 1e-3 * (k + 1), "repair": 1} for k in range(30)}
    model = system(f"parallel({', '.join(units)})", **units)
    down = math.prod(u["rate"] / (1 + u["rate"]) for u in units.values())
    close([model.unavailability(), model.failure_frequency()], [down, 30 * down], 1e-12)
    with pytest.raises(ctmc.LimitError, match="at least 1,073,741,824 states"):
        model.mttf(method="exact")


@pytest.mark.parametrize("tested", [False, True])
def test_parts_solved_apart_agree_with_the_whole_chain(tested):
    hidden = {"test_interval": 4} if tested else {}
    model = system(
        "parallel(series(a, c), series(at_least(2, d, b), e), series(a, e))",
        "fcfs",
        a=A,
        b=B,
        c={"rate": 0.2, "repair": 300, **hidden},
        d={"count": 2, "rate": 0.05, "repair": 1, "common_cause": 0.2},
        e={"rate": 0.1, "repair": 1, **({"test_interval": 6, "first_test": 1} if tested else {})},
    )
    parts, whole, times = (
        independent_parts.process(compiled(model)),
        whole_chain.process(compiled(model)),
        np.array([1e-3, 5, 27]),
    )
    for when in (None, times):
        close(parts.occupancy(False, when).value, whole.occupancy(False, when).value, 1e-10)
        close(parts.frequency(when).value, whole.frequency(when).value, 1e-10)
    close(parts.time_spent(False, times).value, whole.time_spent(False, times).value, 1e-10)


def test_importance():
    model = system(
        "series(a, parallel(b))", a={"rate": 1, "repair": 9}, b={"count": 2, "rate": 1, "repair": 4}
    )
    table, down = ctmc.importance(model), 1 - 0.9 * 0.96
    assert table["component"].tolist() == ["a", "b"]
    close(table["birnbaum"], [0.96, 0.9 * 0.2])
    close(table["criticality"], [0.96 * 0.1 / down, 0.9 * 0.04 / down])
    close(table["downtime_share"], np.array([0.096, 0.036]) / 0.132)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda: system("a", a=A), "unknown crew 'team'"),
        (lambda: system("a", a=A).crew("team", 0), "no members"),
        (lambda: system("at_least(3, a)", "fcfs", a=A | {"count": 2}), "never be up"),
        (lambda: system("a", a={"rate": 1, "mttf": 2}), "Keep one"),
        (lambda: system("a", a={"rate": 1, "repare": 2}), "'repair'"),
        (lambda: system("a", a={"rate": 1, "count": 2, "active": 1}), "standby"),
        (lambda: system("a", a={"rate": 1, "repair": 1, "common_cause": 2}), "from 0 to 1"),
    ],
)
def test_bad_declarations(model, message):
    with pytest.raises(ctmc.ModelError, match=message):
        model().availability()
