"""Static trees, against every combination of their events in exact arithmetic."""

import math
import random
from itertools import combinations, product

import pytest
from flint import fmpq

import ctmc
from ctmc.components.trees import building
from ctmc.planning import preferring
from tests.mixing.plain_chain import Shapes
from tests.mixing.plain_language import exact
from tests.mixing.plain_solve import Plain
from tests.mixing.plain_trees import Memory, Tree
from tests.oracles import close
from tests.trees.random_trees import STATIC, formula, gates_over, loaded, static_tree

WITH_NEGATION = (*STATIC, "not", "xor")


class Table:
    """Each set of failed events, with its chance."""

    def __init__(self, content):
        self.chances = {n: exact(keys["probability"]) for n, keys in content["components"].items()}
        names, tree = list(self.chances), Tree(content)
        self.sets = [frozenset(s) for k in range(len(names) + 1) for s in combinations(names, k)]
        self.down = [s for s in self.sets if tree.has_failed(content["top_event"], Memory(s), {})]
        self.minimal = [s for s in self.down if not any(other < s for other in self.down)]

    def chance(self, sets, **held):
        chances = self.chances | held
        return sum(
            (math.prod(p if n in s else 1 - p for n, p in chances.items()) for s in sets), fmpq(0)
        )

    def importance(self, name):
        top = self.chance(self.down)
        failed, working = (self.chance(self.down, **{name: fmpq(p)}) for p in (1, 0))
        involved = [s for s in self.down if any(name in cut and cut <= s for cut in self.minimal)]
        return {
            "birnbaum": failed - working,
            "criticality": (failed - working) * self.chances[name] / top,
            "fussell_vesely": self.chance(involved) / top,
            "risk_achievement_worth": failed / top,
            "risk_reduction_worth": top / working if working else math.inf,
        }


@pytest.mark.parametrize("kinds", [STATIC, WITH_NEGATION])
@pytest.mark.parametrize("first", [0, 50])
def test_both_tails_of_the_top_event(first, kinds, tmp_path):
    for seed in range(first, first + 50):
        model, table = loaded(content := static_tree(seed, kinds), tmp_path), Table(content)
        down = table.chance(table.down)
        close([model.unavailability(), model.availability()], [float(down), float(1 - down)], 1e-12)


@pytest.mark.parametrize("kinds", [STATIC, WITH_NEGATION])
def test_cut_sets(kinds, tmp_path):
    for seed in range(60):
        model, table = loaded(content := static_tree(seed, kinds), tmp_path), Table(content)
        for order in (None, 2):
            sets = [s for s in table.minimal if order is None or len(s) <= order]
            chances = {
                ", ".join(sorted(s)) or "(no failure)": float(math.prod(map(table.chances.get, s)))
                for s in sets
            }
            found = ctmc.cut_sets(model, max_order=order, limit=1000)
            assert ctmc.count_cut_sets(model, max_order=order) == len(sets)
            assert sorted(found["cut_set"]) == sorted(chances)
            close(found["probability"], [chances[name] for name in found["cut_set"]])
            likeliest = ctmc.cut_sets(model, max_order=order, limit=3)["probability"]
            close(likeliest, sorted(chances.values(), reverse=True)[:3])


def check_importance(seed, kinds, folder):
    model, table = loaded(content := static_tree(seed, kinds), folder), Table(content)
    for row in ctmc.importance(model).rows() if table.down else ():
        expected = table.importance(row["component"])
        if kinds == WITH_NEGATION:  # a difference may cancel, and there are no cut sets to go by
            expected = {name: value for name, value in expected.items() if "worth" in name}
        close([row[name] for name in expected], [*map(float, expected.values())])


@pytest.mark.parametrize("kinds", [STATIC, WITH_NEGATION])
def test_importance(kinds, tmp_path):
    for seed in range(40):
        check_importance(seed, kinds, tmp_path)


@pytest.mark.parametrize("seed", range(12))
def test_counted_events_that_share_a_crew(seed, tmp_path):
    choices = random.Random(seed)
    parts = {
        name: {"count": choices.choice((1, 1, 2)), "rate": choices.randint(1, 9) / 1e4, "repair": 1}
        for name in "abcd"
    }
    parts["a"]["crew"] = parts["c"]["crew"] = "team"
    gates = {f"{name}1": formula("at_least", [name], choices) for name in parts}
    gates |= {"both": "at_least(2, a, b, d)"}
    gates |= gates_over(list(gates), STATIC, choices, 0.5)
    content = {
        "top_event": list(gates)[-1],
        "crews": {"team": 1},
        "components": parts,
        "gates": gates,
    }
    model, plain = loaded(content, tmp_path), Plain(content, Shapes())
    for measure, time in product(("unavailability", "failure_frequency"), (None, 0.7)):
        with preferring("independent parts"):
            found = model.solve(measure, time)
        assert "independent parts" in found.method
        close(found.value, plain.value(measure, time))


def ladder(rungs, p):
    """Down if two neighbours have failed. Every event but the ends is shared."""
    model = ctmc.Model()
    for k in range(rungs):
        model.component(f"e{k}", probability=p)
    return model, [(f"e{k}", f"e{k + 1}") for k in range(rungs - 1)]


def no_two_in_a_row(rungs, p):
    working, failed = fmpq(1), fmpq(0)
    for _ in range(rungs):
        working, failed = (working + failed) * (1 - p), working * p
    return working + failed


@pytest.mark.parametrize("as_tree", [True, False])
def test_hundreds_of_shared_parts(as_tree):
    model, pairs = ladder(300, 1e-7)
    if as_tree:
        model.gate("top", " or ".join(f"({a} and {b})" for a, b in pairs))
    else:
        model.structure(f"series({', '.join(f'parallel({a}, {b})' for a, b in pairs)})")
    close(model.unavailability(), float(1 - no_two_in_a_row(300, exact(1e-7))), 1e-12)
    assert ctmc.count_cut_sets(model) == 299


def test_cut_sets_are_counted_without_a_list():
    model = ctmc.Model()
    for row, column in product(range(30), range(7)):
        model.component(f"e{row}_{column}", probability=0.1 + column / 100)
    rows = (" or ".join(f"e{row}_{column}" for column in range(7)) for row in range(30))
    model.gate("top", " and ".join(f"({row})" for row in rows))
    assert ctmc.count_cut_sets(model) == 7**30
    close(ctmc.cut_sets(model, limit=2)["probability"], [0.16**30, 0.16**29 * 0.15])


def test_a_diagram_that_outgrows_its_manager_starts_anew(monkeypatch):
    monkeypatch.setattr(building, "CAPACITIES", (64, 256, 1 << 16))
    model, pairs = ladder(66, 0.1)
    model.gate("top", " or ".join(f"({a} and {b})" for a, b in pairs))
    close(model.availability(), float(no_two_in_a_row(66, exact(0.1))))
    assert ctmc.count_cut_sets(model) == 65


def test_a_diagram_past_its_limit_is_refused(monkeypatch):
    monkeypatch.setattr(building, "CAPACITIES", (32, 64))
    model, pairs = ladder(77, 0.1)
    model.gate("top", " or ".join(f"({a} and {b})" for a, b in pairs))
    with pytest.raises(ctmc.LimitError, match="decision diagram is past the limit"):
        model.unavailability()


def test_any_gate_has_a_probability():
    model = ctmc.example("cooling_tree")
    grid, diesel = 4e-4 / (1 + 4e-4), 0.048 / 1.048
    close(model.probability("no_power"), grid * diesel)


@pytest.mark.parametrize("kinds", [STATIC, WITH_NEGATION])
def test_a_large_diagram_is_first_cut_to_the_order(kinds, tmp_path, monkeypatch):
    monkeypatch.setattr("ctmc.components.trees.cut_sets._LARGE", 0)
    for seed in range(30):
        model, table = loaded(content := static_tree(seed, kinds), tmp_path), Table(content)
        expected = [", ".join(sorted(s)) or "(no failure)" for s in table.minimal if len(s) <= 2]
        assert sorted(ctmc.cut_sets(model, max_order=2)["cut_set"]) == sorted(expected)


@pytest.mark.parametrize("method", ["bounds", "simulation"])
def test_a_gate_by_an_approximate_method(method):
    model = (
        ctmc.Model().component("a", rate=1, repair=99, count=2).component("b", rate=1, repair=99)
    )
    model.gate("both", "at_least(2, a)").gate("top", "both or b")
    close(model.probability("both", method=method, tolerance=0.02), 1e-4, 0.06)


def test_beyond_the_range_of_a_double():
    model = ctmc.Model().component("a", probability=1e-200).component("b", probability=1e-190)
    model.gate("top", "a and b")
    with pytest.raises(ctmc.RangeError) as caught:
        model.unavailability()
    close(caught.value.log10, -390)
    with preferring("whole chain"), pytest.raises(ctmc.RangeError) as caught:
        model.with_parameters().unavailability(1)
    assert caught.value.log10 is None
    with pytest.warns(ctmc.CtmcWarning, match="too unlikely for a double"):
        ctmc.cut_sets(model)


def test_a_takeover_at_the_start_cannot_fail():
    model = ctmc.Model().component("a", probability=0.1)
    model.component("b", rate=1, backs_up="a", standby=0, switch_failure=0.5).gate("top", "a and b")
    with pytest.raises(ctmc.ModelError, match="'a' may have failed from the start"):
        model.unavailability(1)
