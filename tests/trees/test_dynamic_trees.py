"""Dynamic gates, against a chain in which nothing is merged or dropped, and against closed forms."""

import math
import random
import warnings
from functools import cache

import numpy as np
import pytest
from scipy.special import gammainc

import ctmc
from ctmc.chain.exploration.program import limited_to
from ctmc.chain.symmetry.lumping import LUMPING
from ctmc.planning import preferring
from tests.mixing.plain_language import evaluate
from tests.mixing.plain_trees import Tree
from tests.oracles import close
from tests.trees.random_trees import dynamic_tree, loaded

WAYS = (("independent parts",), ("whole chain",), ("compiled explorer",), (LUMPING,))
TIME = 0.8


def by_brute_force(content, order=None):
    """The unreliability at TIME, by uniformisation; and the MTTF."""
    tree = Tree(content, order)

    @cache
    def moves(memory):
        if tree.has_failed(content["top_event"], memory, {}):
            return None
        rates = ((move.target, float(evaluate(move.weight, {}))) for move in tree.moves(memory, {}))
        return [(target, rate) for target, rate in rates if rate]

    pace, steps = sum(keys.get("rate", 0) for keys in tree.events.values()), 80

    @cache
    def failed_within(memory):
        """So many steps."""
        if moves(memory) is None:
            return np.ones(steps)
        onward = sum(
            (rate / pace * failed_within(to) for to, rate in moves(memory)), np.zeros(steps)
        )
        stays, found = 1 - sum(rate for _, rate in moves(memory)) / pace, np.zeros(steps)
        for k in range(1, steps):
            found[k] = stays * found[k - 1] + onward[k - 1]
        return found

    @cache
    def life(memory):
        if not moves(memory):
            return 0 if moves(memory) is None else math.inf
        total = sum(rate for _, rate in moves(memory))
        return (1 + sum(rate * life(to) for to, rate in moves(memory))) / total

    mean, starts = pace * TIME, [(m, float(p)) for m, p in tree.start({}).items() if p]
    weights = [math.exp(-mean) * mean**k / math.factorial(k) for k in range(steps)]
    return sum(p * failed_within(m) @ weights for m, p in starts), sum(
        p * life(m) for m, p in starts
    )


def solved(content, folder, way):
    with warnings.catch_warnings(record=True, action="always") as said, preferring(*way):
        model = loaded(content, folder)
        return (model.unreliability(TIME), model.mttf()), " ".join(str(w.message) for w in said)


def check_against_brute_force(seed, folder, ways=WAYS):
    """Returns whether there was an answer to check."""
    content = dynamic_tree(seed)
    try:
        answers = [solved(content, folder, way) for way in ways]
    except ctmc.ModelError as error:
        if "Tools differ on which wins" in str(error):
            return False
        raise
    expected, events = by_brute_force(content), sorted(content["components"])
    orders = [events, events[::-1], random.Random(seed).sample(events, len(events))]
    has_dependents = "dep(" in str(content)
    others = [by_brute_force(content, order) for order in orders if has_dependents]
    for found, said in answers:
        if not all(np.allclose(expected, each, rtol=1e-9, atol=0) for each in others):
            assert "on the order in which events fail" in said
        if "They claim in that order" not in said:
            np.testing.assert_allclose(found, expected, rtol=1e-9, atol=0)
    return True


@pytest.mark.parametrize("first", range(0, 120, 20))
def test_random_trees_equal_brute_force(first, tmp_path):
    assert sum(check_against_brute_force(seed, tmp_path) for seed in range(first, first + 20)) >= 10


def tree(gates, **events):
    model = ctmc.Model()
    for name, keys in events.items():
        model.component(name, **(keys if isinstance(keys, dict) else {"rate": keys}))
    for name, formula in gates.items():
        model.gate(name, formula)
    return model


def waiting(rate, dormancy):
    return {"rate": rate, "dormancy": dormancy}


def test_closed_forms():
    close(tree({"top": "pand(a, b)"}, a=2, b=3).failure_probability(), 2 / 5)
    close(tree({"top": "por(a, b)"}, a=2, b=3).unreliability(0.1), 2 / 5 * -math.expm1(-0.5))
    close(tree({"top": "spare(a, b)"}, a=2, b=waiting(3, 0.5)).mttf(), 1 / 2 + 2 / 3.5 / 3)
    close(tree({"top": "a and b", "order": "seq(a, b)"}, a=2, b=3).mttf(), 1 / 2 + 1 / 3)
    close(tree({"top": "a", "either": "mutex(a, b)"}, a=2, b=3).failure_probability(), 2 / 5)
    close(tree({"top": "a", "d": "pdep(0.25, b, a)"}, a=2, b=3).mttf(), 1 / 5 + 3 / 5 * 0.75 / 2)


def test_a_tiny_chance_keeps_its_digits():
    close(tree({"top": "pand(a, b, c)"}, a=1e-30, b=2e-30, c=3e-30).unreliability(1), 1e-90)


def test_lives_that_age():
    erlang = {"life": {"distribution": "erlang", "mean": 6, "phases": 3}, "dormancy": 0}
    close(tree({"top": "spare(a, b)"}, a=0.5, b=erlang).mttf(), 8)
    one, other = ({"weibull": {"shape": 2, "scale": scale}} for scale in (1, 2))
    close(
        tree({"top": "por(a, b)"}, a=one, b=other).unreliability(1), -0.8 * math.expm1(-1.25), 1e-8
    )


def test_like_parts_are_merged():
    """Twenty units share one spare, and eleven may be lost: a million states if told apart."""
    gates = {f"g{k}": f"spare(u{k}, s)" for k in range(20)}
    gates["top"] = f"at_least(12, {', '.join(gates)})"
    model = tree(gates, s=waiting(1, 0), **{f"u{k}": 1 for k in range(20)})
    with limited_to(200):
        close(model.mttf(), 1 / 20 + sum(1 / k for k in range(9, 21)))


def test_only_the_dynamic_parts_get_chains():
    gates = {f"g{k}": f"spare(a{k}, b{k})" for k in range(40)}
    events = {f"{n}{k}": waiting(1 + k, 0) for k in range(40) for n in "ab"}
    model = tree(gates | {"top": " and ".join(gates)}, **events)
    expected = math.prod(gammainc(2, (1 + k) * 0.01) for k in range(40))
    with limited_to(10):
        close(model.unreliability(0.01), expected)


@pytest.mark.parametrize(("order", "expected"), [("a, b", 3 / 4), ("b, a", 5 / 12)])
def test_an_order_that_matters_is_told(order, expected):
    """The trigger comes first with chance 1/3, and `a` does with 5/12."""
    model = tree({"top": "pand(a, b)", "d": f"fdep(x, {order})"}, a=5, b=3, x=4)
    said = order.replace("a", "'a'").replace("b", "'b'")
    with pytest.warns(ctmc.CtmcWarning, match=f"depends on the order.*written: 'd' fails {said}"):
        close(model.failure_probability(), expected)


def test_an_order_that_does_not_matter_is_not_told():
    model = tree({"top": "pand(a and b, c)", "d": "fdep(x, a, b)"}, a=1, b=1, c=1, x=1)
    close(model.failure_probability(), 1 / 4 + 2 / 4 * 2 / 3)


def test_a_dependent_that_is_repaired_is_out_while_its_trigger_is():
    unit = {"rate": 1, "repair": 9}
    model = tree({"top": "a and b", "d": "fdep(x, a)"}, a=unit, b=unit, x=unit)
    with pytest.warns(ctmc.CtmcWarning, match="'a' then come back with it"):
        close(model.unavailability(), (1 - 0.9**2) * 0.1)


@pytest.mark.parametrize(
    ("gates", "b", "words"),
    [
        ({"top": "pand(a, b)"}, {"rate": 1, "repair": 2}, "event 'b'.*it has repair"),
        ({"top": "pand(a, b)"}, {"rate": 1, "count": 2}, "it has a count"),
        ({"top": "pand(a, not b)"}, 1, "not cannot stand beneath"),
        ({"top": "spare(a, b)"}, 1, "say how it fails while it waits"),
        ({"top": "a and b", "s": "seq(a, b)"}, {"probability": 0.1}, "Tools differ"),
        ({"top": "a or b or s", "s": "seq(a, b)"}, 1, "never fails"),
        ({"top": "a or g", "g": "b and top"}, 1, "cycle: "),
        ({"top": "a or bb"}, 1, "unknown event or gate 'bb'"),
        ({"top": "a + b"}, 1, "is no event and no gate"),
        ({"top": "at_least(3, a, b)"}, 1, "3 failures of 2"),
        ({"top": "a", "other": "b"}, 1, "top event is not plain"),
    ],
)
def test_what_has_no_meaning_is_refused(gates, b, words):
    with pytest.raises(ctmc.ModelError, match=words):
        tree(gates, a=1, b=b).unreliability(1)


def test_what_has_no_effect_is_told():
    with pytest.warns(ctmc.CtmcWarning, match="does not depend on 'b'"):
        tree({"top": "a"}, a=1, b=1).mttf()
    with pytest.warns(ctmc.CtmcWarning, match="dormancy has no effect"):
        tree({"top": "a"}, a=waiting(1, 0)).mttf()


def test_a_spare_within_another_stays_in_use():
    events = {name: waiting(1, 0) for name in "abcd"}
    gates = {"pair": "b or d", "top": "spare(a, pair, c, d)"}
    close(tree(gates, **events).mttf(), 1 + 1 / 2 + 1 + 1 / 2 * 1 / 2)


def test_a_trigger_does_not_put_a_spare_to_use():
    gates = {"top": "spare(a, s) or z", "seen": "s or y", "d": "fdep(seen, z)"}
    model = tree(gates, a=1, s=waiting(1, 0), y=0, z=0).top_event("top")
    close([model.unreliability(1), model.probability("seen", 1)], [gammainc(2, 1)] * 2)


def test_each_dependency_has_its_own_order():
    gates = {"top": "pand(a, b)", "d": "fdep(x, b, a)", "e": "fdep(y, a, b)"}
    with pytest.warns(ctmc.CtmcWarning, match="'d' fails 'b', 'a'; 'e' fails 'a', 'b'"):
        close(tree(gates, a=0, b=0, x=1, y=3).failure_probability(), 3 / 4)


def phased(gates, **events):
    model = ctmc.Model(parameters={"p": 0})
    for name, keys in events.items():
        model.component(name, **keys)
    for name, formula in gates.items():
        model.gate(name, formula)
    return model.phase("first", 0.5).phase("then", parameters={"p": 0.9})


def test_a_phase_changes_a_dependency_but_no_fixed_probability():
    model = phased({"top": "a", "d": "pdep(p, x, a)"}, a={"rate": 0}, x={"rate": 1})
    close(model.unreliability(1), 0.9 * (math.exp(-0.5) - math.exp(-1)))
    with pytest.raises(ctmc.MeasureError, match="cannot change 'p', a fixed probability"):
        phased({"top": "a or x"}, a={"probability": "p"}, x={"rate": 1}).unreliability(1)


def test_an_order_that_matters_only_later_is_told():
    one = {"rate": 1}
    model = phased({"top": "pand(a, b)", "d": "fdep(x, a, b)"}, a=one, b=one, x={"rate": "p"})
    with pytest.warns(ctmc.CtmcWarning, match="may depend on the order"):
        model.unreliability(1)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("g", "is a gate"),
        ("a", "lies beneath a dynamic gate"),
        ("c", "can be failed by a dependency"),
    ],
)
def test_only_gates_read_what_gates_decide(name, words):
    def model():
        return tree({"g": "pand(a, b)", "top": "g or c", "d": "fdep(x, c)"}, a=1, b=1, c=1, x=1)

    for ask in (
        lambda: model().probability(f"{name} == 0", 1),
        lambda: model().add_reward("r", name).reward("r", 1),
        lambda: model().component("e", rate=1, backs_up=name, standby="cold").mttf(),
        lambda: ctmc.query(model(), f"P=? [ F<=1 {name}=0 ]"),
        lambda: ctmc.formula(model(), f"probability:{name} == 0"),
    ):
        with pytest.raises(ctmc.CtmcError, match=f"'{name}' {words}"):
            ask()


def test_the_cascaded_priority_gates_of_the_literature():
    """The first value is Storm's."""
    gates = {name: " and ".join(f"{name}{k}" for k in range(4)) for name in "acd"}
    events = {f"{name}{k}": 1 for name in "acd" for k in range(4)}
    model = tree(gates | {"top": "pand(a, pand(c, d))"}, **events)
    close([model.unreliability(1), model.failure_probability()], [0.0013566809590660808, 1 / 3])


def test_the_parallel_processor_of_the_literature():
    """The values are Storm's with its symmetry reduction off. With that on, it gives 0.01806."""
    gates, events = {"top": "t0 or t1 or t2 or t3"}, {}
    for place in "abcs":
        events |= {place: 0.017, **{f"{place}{k}": waiting(0.11, 0) for k in range(4)}}
        gates[f"network_{place}"] = f"fdep({place}, {', '.join(f'{place}{k}' for k in range(4))})"
    for k in range(4):
        gates[f"t{k}"] = f"at_least(2, {', '.join(f'spare({n}{k}, s{k})' for n in 'abc')})"
    model = tree(gates, **events)
    close([model.unreliability(1), model.mttf()], [0.019218576424930505, 4.595033384480148])
