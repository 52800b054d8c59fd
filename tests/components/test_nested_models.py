"""A model as a component, against the same system declared flat or combined by hand."""

import math

import pytest

import ctmc
from ctmc import planning
from tests.oracles import close, graph

NODE = """
down = ["failed"]
transitions = [
  { from = "ok", to = "worn", rate = "wear" },
  { from = "worn", to = "ok", rate = 0.5 },
  { from = "worn", to = "failed", rate = 0.02 },
  { from = "failed", to = "ok", rate = 0.1, name = "mend" },
]
parameters = { wear = 0.01 }
transition_rewards.cost = { mend = 30 }
rewards.cost = { worn = 2 }
"""


def holding(inner, count, needed=1, **keys):
    model = ctmc.Model(parameters={"x": 0.01}).structure(f"at_least({needed}, node)")
    return model.component("node", model=inner, count=count, **keys)


def pair(**keys):
    model = ctmc.Model(parameters={"lam": 0.01}).structure("parallel(a)").crew("c", 1)
    return model.component("a", count=2, rate="lam", repair=0.3, crew="c", cost=5, **keys)


def rules():
    model = ctmc.Model().variable("n", min=1, max=3, initial=3).mark_down("n < 3")
    model.rule("loss", when="n > 1", rate="0.02 * n", set={"n": "n - 1"}).stop_when_down("loss")
    return model.rule(when="n < 3", rate=1, set={"n": "n + 1"}).add_reward("cost", "n")


@pytest.mark.parametrize("way", ["whole chain", "independent parts"])
@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("kind", ["graph", "rules", "components", "tested", "nested"])
def test_copies_are_independent(kind, count, way, write):
    inner = {
        "graph": lambda: ctmc.load(write("node.toml", NODE)),
        "rules": rules,
        "components": pair,
        "tested": lambda: pair(test_interval=7),
        "nested": lambda: holding(pair(), 2),
    }[kind]()
    with planning.preferring(way):
        outer = holding(inner, count)
        close(outer.unavailability([5, 40]), inner.unavailability([5, 40]) ** count)
        close(outer.reward("cost", 40), count * inner.reward("cost", 40))
        close(holding(inner, count, count).reliability(40), inner.reliability(40) ** count)


def test_forty_nodes_are_counted(write):
    node = ctmc.load(write("node.toml", NODE))
    cluster, down = holding(node, 40, 38), node.unavailability()
    lost = math.fsum(math.comb(40, k) * down**k * (1 - down) ** (40 - k) for k in range(3, 41))
    close(cluster.unavailability(), lost)
    assert len(cluster.states) == math.comb(42, 2)


def test_the_first_failure_of_repaired_copies():
    unit = graph([("up", "down", 0.01), ("down", "up", 2)], ["down"])
    close(holding(unit, 2).mttf(), (3 * 0.01 + 2) / (2 * 0.01**2))


def test_parameters_reach_the_inner_model():
    unit = graph([("up", "down", "x"), ("down", "up", "mu")], ["down"], x=5, mu=2)
    outer = holding(unit, 2, parameters={"x": "3 * x"})
    values = [0.001 * k for k in range(1, 21)]
    table = ctmc.sweep(outer, {"x": values}, ["unavailability"])
    close(table["unavailability"], [(3 * x / (3 * x + 2)) ** 2 for x in values])
    slopes = ctmc.sensitivity(outer, "unavailability")
    close(slopes["derivative"], 2 * 0.03 / 2.03 * 6 / 2.03**2)


def test_a_parameter_may_shape_the_inner_model():
    inner = ctmc.Model(parameters={"n": 1}).structure("parallel(a)")
    inner.component("a", count="n", rate=1, repair=9)
    outer = holding(inner, 2, parameters={"n": "100 * x"})
    close(outer.with_parameters(x=0.03).unavailability(), 1e-6)
    with pytest.raises(ctmc.MeasureError, match="phase 'late': it cannot change 'x', a number"):
        outer.phase("early", 5).phase("late", parameters={"x": 0.02}).unavailability(9)


def test_a_later_change_does_not_reach_the_outer_model():
    unit = graph([("up", "down", 1), ("down", "up", 3)], ["down"])
    outer = holding(unit, 1)
    unit.transition("up", "down", 5)
    close(outer.unavailability(), 0.25)


def test_paths_start_at_the_file_and_a_saved_model_stands_alone(write, tmp_path):
    (tmp_path / "parts").mkdir()
    write("parts/node.toml", NODE)
    write(
        "parts/rack.toml",
        'structure = "parallel(n)"\ncomponents.n = {model = "node.toml", count = 2}',
    )
    site = write("site.toml", 'structure = "r"\ncomponents.r = {model = "parts/rack.toml"}')
    ctmc.save(ctmc.load(site), tmp_path / "saved.toml")
    down = holding(tmp_path / "parts/node.toml", 1).unavailability()
    (tmp_path / "parts/node.toml").unlink()
    close(ctmc.load(tmp_path / "saved.toml").unavailability(), down**2)
    with pytest.raises(
        ctmc.ModelError, match=r"component 'r': .*rack.toml: component 'n': node.toml: "
    ):
        ctmc.load(site)


def including(name, times=1):
    parts = "".join(f'components.c{k} = {{model = "{name}.toml"}}\n' for k in range(times))
    return f'structure = "series({", ".join(f"c{k}" for k in range(times))})"\n{parts}'


def test_a_file_that_includes_itself(write):
    write("b.toml", including("a"))
    with pytest.raises(ctmc.ModelError, match=r"includes itself: a.toml -> b.toml -> a.toml"):
        ctmc.load(write("a.toml", including("b")))


@pytest.mark.parametrize(("depth", "times"), [(12, 1), (9, 3)])
def test_inclusions_have_limits(depth, times, write):
    path = write("0.toml", NODE)
    for level in range(depth):
        path = write(f"{level + 1}.toml", including(level, times))
    with pytest.raises(ctmc.LimitError, match="10 levels .* 500 inclusions"):
        ctmc.load(path)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: holding(pair(), 2, mttr=4), "component 'node': .*takes no mttr"),
        (lambda: holding(pair(), 2, parameters={"lamb": 1}), "Did you mean 'lam'"),
        (lambda: holding(pair(), 2, parameters={"lam": "y"}), "unknown parameter 'y'"),
        (lambda: holding(pair(), 2, parameters={"lam": -1}), "component 'node': component 'a'"),
        (lambda: holding(graph([("a", "b", 1)]), 2), "does not say when it is down"),
        (lambda: holding(7, 2), "Give a Model, or the path"),
        (lambda: holding(pair(), 2).structure("node", fail_while_down=False), "stop_when_down"),
    ],
)
def test_bad_input_names_its_place(make, message):
    with pytest.raises(ctmc.ModelError, match=message):
        make().unavailability()
