"""Groups of states, and the states that matter."""

import math

import numpy as np
import pytest

import ctmc
from ctmc.model.model import compiled
from ctmc.views.diagrams import states
from ctmc.views.diagrams.chances import Chances
from ctmc.views.diagrams.rendering import model_svg
from ctmc.views.diagrams.typesetting import plain
from ctmc.views.diagrams.unbuilt import likeliest_without_chain
from tests.oracles import close, graph
from tests.views.pictures import caption, figure, name_of, off_diagonal, picture, rates, words

PLANT = ctmc.example("machine_repair")
FOUR_DIGITS = 5e-4


def long_run(generator):
    """By plain linear algebra, which will do for these mild rates."""
    matrix = off_diagonal(generator)
    system = (matrix - np.diag(matrix.sum(axis=1))).T
    system[-1] = 1
    return np.linalg.solve(system, np.eye(len(matrix))[-1])


def merged(model, groups):
    """Long-run probabilities of the groups, and flows between them over those."""
    chances, member = long_run(model.generator()), np.eye(max(groups) + 1)[groups]
    flows = member.T @ (chances[:, None] * off_diagonal(model.generator())) @ member
    return chances @ member, off_diagonal(flows / (chances @ member)[:, None])


def units(count, needed, **keys):
    model = ctmc.Model(parameters={"lambda": 1e-3}).crew("team", 1, policy="fcfs")
    for k in range(count):
        model.component(f"u{k}", **{"rate": f"{k + 1} * lambda", **keys})
    return model.structure(f"at_least({needed}, {', '.join(f'u{k}' for k in range(count))})")


def labels(drawn):
    return {(arrow.source, arrow.target): plain(arrow.label) for arrow in drawn.arrows}


def test_a_lumpable_chain_keeps_its_symbols():
    drawn = picture(ctmc.example("data_centre_power"), group_by="ups")
    assert "exact" in caption(drawn)
    assert words(drawn)[2] == "ups: 0 working"
    assert labels(drawn)[0, 1].startswith("2(1 − β)λ")


def test_other_rates_are_marked_as_long_run_averages():
    model = PLANT.with_parameters(lambda1=0.01)
    drawn = picture(model, group_by="i + j", shade=True)
    groups = [sum(int(part[-1]) for part in name.split(", ")) for name in model.states]
    chances, true = merged(model, groups)
    shown, rough = rates(drawn, model)
    close(shown, true, FOUR_DIGITS)
    close([figure(state.figure) for state in drawn.states], chances, FOUR_DIGITS)
    assert (rough == np.eye(5, k=-1)).all()
    assert "long-run averages" in caption(drawn)
    assert "exact" not in caption(drawn)


def test_rates_that_are_equal_only_in_value_are_shown_as_numbers():
    model = PLANT.with_parameters(R1=4, R2=4, mu1=0.03)
    drawn = picture(model, group_by="i + j")
    assert labels(drawn)[2, 1] == "0.06"
    assert "at these values" in caption(drawn)
    near = picture(model.with_parameters(mu1="0.03 + 1e-14"), group_by="i + j")
    assert labels(near)[2, 1] == "≈ 0.06"


def test_averages_over_tests_keep_the_frequency_of_failure():
    model = ctmc.example("safety_2oo3")
    shown, _ = rates(picture(model, group_by="down"), model)
    close([1 / shown[0, 1], 1 / shown[1, 0]], [model.mut(), model.mdt()], FOUR_DIGITS)


def test_with_no_long_run_averages_keep_the_mean_life():
    model = ctmc.example("raid")
    drawn = picture(model, group_by="down")
    close(1 / rates(drawn, model)[0][0, 1], model.mttf(), FOUR_DIGITS)
    assert "no long run" in caption(drawn)


def test_with_no_values_or_no_constant_rates_nothing_is_averaged(tmp_path):
    (path := tmp_path / "open.csv").write_text("from,to,rate\na,b,x\nb,c,y\nc,a,z\n")
    model = ctmc.load(path, down="c")
    assert labels(picture(model, group_by="down")) == {(0, 1): "0 or y", (1, 0): "z"}
    with pytest.raises(ctmc.ModelError, match="no state is likelier"):
        ctmc.draw(model, likeliest=2)
    ageing = picture(ctmc.example("weibull_series_parallel"), group_by="down")
    assert " or " in labels(ageing)[0, 1]


def test_a_timer_that_runs_in_part_of_a_group_is_not_exact():
    model = graph([("a", "b", 1), ("c", "a", 1)], down=["c"]).transition("b", "c", after=2)
    drawn = picture(model, group_by="down")
    assert labels(drawn)[0, 1] == "after 2*"
    assert "exact" not in caption(drawn)


def test_the_chances_of_two_tests_are_not_added():
    model = ctmc.Model().structure("parallel(a, b)")
    for name, interval in (("a", 100), ("b", 300)):
        model.component(name, rate=1e-3, repair=1e4, test_interval=interval)
    drawn = picture(model, likeliest=4)
    both = words(drawn).index("a: failed, undetected b: failed, undetected")
    assert [a.label for a in drawn.arrows if (a.source, a.kind) == (both, "jump")] == [("test",)]


def test_several_expressions(cli, tmp_path):
    both = words(picture(PLANT, group_by=["i > 0", "down"]))
    assert both == ["i ≤ 0 up", "i > 0 up", "i > 0 down", "i ≤ 0 down"]
    assert words(picture(PLANT, group_by="max(i, 0) > 0, down"))[0] == "max(i, 0) ≤ 0 up"
    cli(
        "draw",
        "machine_repair",
        "--group-by",
        "i > 0",
        "--group-by",
        "down",
        "-o",
        tmp_path / "a.tex",
    )
    assert "15 states in 4 groups" in (tmp_path / "a.tex").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"group_by": "ii"}, "unknown name 'ii'"),
        ({"group_by": "i * t"}, "time|'t'"),
        ({"group_by": "1 / i"}, "no finite value"),
        ({"group_by": 3}, "as text"),
        ({"group_by": "i", "likeliest": 3}, "Give one"),
        ({"around": "i=0, j=0", "likeliest": 3}, "Give one"),
        ({"blocks": True, "likeliest": 3}, "--blocks"),
        ({"likeliest": 0}, "1 or more"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ctmc.CtmcError, match=message):
        ctmc.draw(PLANT, **options)


@pytest.mark.parametrize("count", [1, 2, 4, 7, 14])
def test_the_likeliest_states_and_the_rest_make_a_true_chain(count):
    model = PLANT.with_parameters(lambda1=0.003)
    drawn, names = picture(model, likeliest=count), list(model.states)
    shown = [names.index(name_of(state)) for state in drawn.states[:-1]]
    assert len(shown) == count
    chances, true = merged(model, [shown.index(s) if s in shown else count for s in range(15)])
    close(rates(drawn, model)[0], true, FOUR_DIGITS)
    close([figure(state.figure) for state in drawn.states], chances, FOUR_DIGITS)
    assert set(np.argsort(-long_run(model.generator()))[: (count + 2) // 3]) <= set(shown)
    assert any(state.down for state in drawn.states[:-1]) == (count > 1)


def test_a_plant_with_no_chain_has_true_rates_and_bounds(monkeypatch):
    model = units(5, 3, repair=1, crew="team")
    monkeypatch.setattr(states, "_is_worth_building", lambda _: False)
    monkeypatch.setattr("ctmc.views.diagrams.unbuilt._ENOUGH_STATES", 20)
    drawn, names = picture(model, likeliest=7), list(model.states)
    shown = [names.index(name_of(state)) for state in drawn.states[:-1]]
    chances, true = merged(model, [shown.index(s) if s in shown else 7 for s in range(len(names))])
    close(rates(drawn, model)[0][:-1], true[:-1])
    assert any(state.down for state in drawn.states)
    bounds = next(likeliest_without_chain(compiled(model), [7], ())).chances
    assert ((bounds.low <= chances) & (chances <= bounds.high)).all()
    assert not bounds.is_exact.all()


def test_a_very_redundant_plant_still_shows_a_way_to_fail(monkeypatch):
    monkeypatch.setattr("ctmc.views.diagrams.unbuilt._ENOUGH_STATES", 300)
    drawn = picture(units(30, 15, repair=1), likeliest=4)
    odds = 1e-3 * np.arange(1, 31)
    sound = 1 / np.prod(1 + odds)
    true = sound * np.array([1, odds[28], odds[29], math.prod(odds[14:])])
    shown = [float(state.tooltip.rpartition(": ")[2]) for state in drawn.states]
    close(sorted(shown[:-1]), sorted(true), 1e-5)
    close(shown[-1], 1 - true.sum(), 1e-5)
    assert [state.down for state in drawn.states] == [False, False, False, True, False]


def test_a_plant_with_tests_shows_no_figure_that_it_cannot_prove(monkeypatch):
    monkeypatch.setattr("ctmc.views.diagrams.unbuilt._ENOUGH_STATES", 300)
    model = units(20, 19, repair=1, test_interval=3)
    with pytest.warns(ctmc.CtmcWarning, match="too large to read whole"):
        assert "all other states" in ctmc.draw(model).source
    assert not any(state.figure for state in picture(model).states)
    with pytest.raises(ctmc.LimitError, match="--shade"):
        ctmc.draw(model, shade=True)
    with pytest.raises(ctmc.LimitError, match="--group-by needs every state"):
        ctmc.draw(model, group_by="down")


@pytest.mark.parametrize(
    ("low", "high", "text"),
    [
        (0.25, 0.25, "0.25"),
        (0.12341, 0.12349, "≈ 0.123"),
        (0.129, 0.281, "0.12 to 0.29"),
        (1.29e-9, 1e-3, "≥ 1.2×10⁻⁹"),
        (0, 0.00121, "≤ 0.0013"),
    ],
)
def test_only_known_digits_are_shown(low, high, text):
    assert Chances(np.array([low]), np.array([high])).text(0, short=True) == text


def test_a_page_gets_probabilities_and_no_warning():
    assert "working: 0.954" in model_svg(ctmc.example("two_failure_unit"))
    assert "other states" in model_svg(PLANT.with_parameters(M=20))


def test_a_diagram_with_a_node_added_is_laid_out_afresh(tmp_path):
    diagram = ctmc.draw(ctmc.example("raid"))
    diagram.edge("s0", "my own")
    assert b"my own" in diagram.pipe("svg")
    with pytest.raises(ctmc.ModelError, match="Pass the model"):
        ctmc.draw(diagram, tmp_path / "a.tex")
