import pickle

import pytest

import ctmc
from tests.oracles import close, graph


def test_the_generator_follows_the_states():
    model = graph([("b", "a", 1), ("a", "b", 2), ("a", "b", "r"), ("a", "a", 7)], r=0.5)
    assert model.states == ["b", "a"]
    close(model.generator().toarray(), [[-1, 1], [2.5, -2.5]])


def test_a_successor_function_gives_the_rule_model():
    def successors(state):
        i, j = state
        if i + j < 4:
            yield from [
                ((i + 1, j), f"{4 - i - j} * l1", "fail"),
                ((i, j + 1), (4 - i - j) * 0.001),
            ]
        yield from [((i - 1, j), 0.05)] * (i > 0) + [((i, j - 1), 0.03)] * (j > 0)

    model = ctmc.Model.from_successors(
        (0, 0), successors, down=lambda s: sum(s) == 4, parameters={"l1": 0.0007}
    )
    rules = ctmc.example("machine_repair")
    close(model.mttf(), rules.mttf(), 1e-13)
    close(
        [model.steady_state()[1, 2], rules.steady_state()[1, 2]],
        [rules.steady_state()["j=2,i=1"]] * 2,
        1e-13,
    )


def test_with_parameters_makes_a_new_model():
    model = graph([("a", "b", "lam")], ["b"], lam="1 / life", life=4)
    assert model.with_parameters(life=8).mttf() == 8
    assert (model.mttf(), model.parameters) == (4, {"lam": 0.25, "life": 4})
    assert pickle.loads(pickle.dumps(model)).mttf() == 4


def test_declaring_more_changes_the_answer():
    model = graph([("a", "b", 1)], ["b"])
    assert model.mttf() == 1
    assert model.transition("a", "b", 3).mttf() == 0.25


def test_up_states_labels_and_conditions():
    model = (
        graph([("a", "b", 1), ("b", "c", 1), ("c", "a", 2)]).mark_up("a").label("late", "b", "c")
    )
    close(
        [model.availability(), model.probability("late"), model.probability("c")], [0.4, 0.6, 0.2]
    )
    assert "z" not in model.steady_state()


def test_a_model_may_define_t():
    assert graph([("a", "b", "t")], ["b"], t=4).mttf() == 0.25


def test_unreachable_states_are_warned_of():
    with pytest.warns(ctmc.CtmcWarning, match="'lost'"):
        assert graph([("a", "b", 1), ("lost", "a", 1)], ["b"]).mttf() == 1


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (
            lambda: graph([("up", "down", "lamda")], ["down"], lambda1=1).mttf(),
            "'up' -> 'down'.*Did you mean 'lambda1'",
        ),
        (lambda: graph([("up", "down", 1)], ["dwon"]).mttf(), "Did you mean 'down'"),
        (lambda: graph([("up", "down", -1)], ["down"]).mttf(), "'up' -> 'down'.*not negative"),
        (lambda: graph([("up", "down", "1 / r")], ["down"], r=0).mttf(), "'up' -> 'down'.*inf"),
        (lambda: graph([("up", "down", float("nan"))]), "'up' -> 'down'.*finite"),
        (lambda: graph([("up", "down", 1)]).mttf(), "none is marked"),
        (lambda: graph([("up", "down", 1)], ["down"]).reliability(-1), "negative"),
        (lambda: graph([("up", "down", 1)], ["down"]).solve("mtff"), "Did you mean 'mttf'"),
        (lambda: graph([("up", "down", 1)], ["down"]).start_in({"up": 0.5}).mttf(), "sum to 0.5"),
        (lambda: graph([("up", "down", 1)]).variable("n", max=1), "Keep to one"),
        (lambda: ctmc.Model().mttf(), "no states"),
        (lambda: ctmc.Model.from_successors(0, lambda n: [(n + 1, 1)]), "limit"),
        (lambda: ctmc.Model.from_successors(0, lambda n: [1]), "Yield"),
        (lambda: ctmc.example("weibull_parallel").hazard([1, 4000]), "ratio of numbers"),
        (lambda: ctmc.example("machine_repair").with_parameters(m=3), "Did you mean 'M'"),
        (lambda: ctmc.example("machine_repair").with_parameters(M=2.5).mttf(), "whole number"),
        (
            lambda: ctmc.example("machine_repair").with_parameters(mu1=-1).mttf(),
            "rule 'repair1', in state 'i=1, j=0'",
        ),
        (
            lambda: ctmc.example("machine_repair").stop_when_down("repair").mttf(),
            "Did you mean 'repair.'",
        ),
        (lambda: ctmc.example("machine_repair").reward("fail"), "Did you mean 'failed'"),
    ],
)
def test_mistakes_are_explained(action, message):
    with pytest.raises(ctmc.CtmcError, match=message):
        action()
