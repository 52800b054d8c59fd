"""With each maintenance feature, a bound still holds the exact value, or is refused."""

import numpy as np
import pytest

import ctmc
from ctmc.routes.likely import process
from tests.oracles import graph

NODE = graph([("both", "one", 0.02), ("one", "both", 0.5), ("one", "none", 0.01)], ["none"])
MODES = {
    "trip": {"rate": 0.02, "repair": 0.5, "effect": "safe", "cost": 2},
    "stuck": {"rate": 0.003, "repair": 1},
}
PUMP = {"count": 2, "rate": 0.01, "repair": 0.5, "crew": "team"}
OVERHAUL = {"age": 50, "phases": 3, "cost": 1}
FEATURES = {
    "cost": PUMP | {"cost": 7},
    "safe failures": {"count": 2, "crew": "team", "modes": MODES},
    "spares": PUMP | {"spares": {"stock": 1, "lead_time": 40}},
    "instant renewal": PUMP | {"preventive": OVERHAUL},
    "an overhaul": PUMP | {"preventive": OVERHAUL | {"mttr": 2}},
    "variables": PUMP | {"rate": "0.002 * (1 + 30 * storm)", "cost": "1 + storm"},
    "a model": {"model": NODE, "count": 3},
}
AT_TIMES = ["unavailability", "unreliability", "failure_frequency", "probability:capacity < 60"]
REWARDS = ["reward:capacity", "reward:cost"]


def plant(pump, policy="fcfs"):
    model = ctmc.Model().crew("team", 1, policy=policy).component("pump", capacity=30, **pump)
    model.component("valve", count=2, rate=0.004, repair=1, crew="team", capacity=50, cost=3)
    if "storm" in str(pump.get("rate")):
        model.variable("storm", max=1).rule(when="storm == 0", rate=0.01, set={"storm": 1})
        model.rule(when="storm == 1 and pump > 0", rate=0.2, set={"storm": 0})
    return model.structure("series(parallel(pump), parallel(valve))")


@pytest.mark.filterwarnings("ignore:a stop for preventive work")
@pytest.mark.parametrize("policy", ["fcfs", "preemptive"])
@pytest.mark.parametrize("feature", FEATURES)
def test_a_loose_bound_holds(feature, policy, monkeypatch):
    monkeypatch.setattr(process, "_FIRST_FLOW", 0.01)
    monkeypatch.setattr(process, "_MOST_GROWTH", 2)
    model = plant(FEATURES[feature], policy)
    questions = [(name, [3, 40]) for name in [*AT_TIMES, *REWARDS, "accumulated_reward:cost"]]
    if feature in ("cost", "safe failures"):
        questions += [(name, None) for name in ["unavailability", "mttf", "pfh", *REWARDS]]
    if feature == "spares":
        questions += [("probability:pump_spares == 0", 40)]
    errors = []
    for measure, times in questions:
        exact = model.solve(measure, times)
        found = model.solve(measure, times, method="bounds", tolerance=0.3)
        assert np.all((found.lower <= exact.value) & (exact.value <= found.upper)), measure
        errors.append(found.error)
    assert max(errors) > 1e-3  # so that some states were left out


@pytest.mark.parametrize("feature", ["spares", "an overhaul", "variables", "a model"])
def test_the_long_run_is_refused_where_the_return_has_no_bound(feature):
    with pytest.raises(ctmc.MeasureError, match="bounds cannot be proved without a time"):
        plant(FEATURES[feature]).unavailability(method="bounds")


@pytest.mark.parametrize(
    "pump",
    [
        PUMP | {"preventive": {"age": 50}},
        PUMP | {"preventive": {"every": 50, "mttr": 1}},
        PUMP | {"spares": {"stock": 1, "lead_time": {"distribution": "fixed", "value": 9}}},
        {"model": graph([("up", "down", "1e-4 * t")], ["down"])},
        {"model": ctmc.Model().transition("up", "down", after=5).mark_down("down")},
        {"model": ctmc.Model().component("a", rate=0.1, test_interval=5).structure("a")},
    ],
)
def test_clocks_are_refused(pump):
    with pytest.raises(ctmc.MeasureError, match="bounds cannot be proved with"):
        plant(pump).unavailability(20, method="bounds")


@pytest.mark.parametrize("measure", ["downtime_exceeds:1", "time_to_failure_sd"])
def test_service_levels_are_refused(measure):
    with pytest.raises(ctmc.MeasureError, match="bounds cannot be proved for"):
        plant(PUMP).solve(measure, 20, method="bounds")
