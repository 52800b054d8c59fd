import csv
import tomllib

import networkx
import pytest

import ctmc
from ctmc.formats.loading import example_paths
from tests.formats.test_fuzzing import TIMED
from tests.formats.test_prism import WORKSHOP
from tests.oracles import close, graph

NO_PLAIN_CHAIN = ("weibull", "safety", "water", "overhaul", "cooling")
UNTIMED = [name for name in example_paths() if not name.startswith(NO_PLAIN_CHAIN)]
ENDINGS = ["toml", "csv", "tsv", "prism", "graphml", "mtx"]


def again(model, path):
    ctmc.save(model, path)
    return ctmc.load(path)


def measures(model):
    rewards = [model.reward(name) for name in model._declared.reward_names]
    return [len(model.states), model.unavailability(50), model.mttf(), *rewards]


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("name", UNTIMED)
def test_every_model_in_every_format(tmp_path, name, ending):
    model = ctmc.example(name)
    close(measures(again(model, tmp_path / f"model.{ending}")), measures(model), 1e-13)


@pytest.mark.parametrize("ending", ENDINGS)
def test_rewards_on_transitions_and_stopped_repairs(tmp_path, write, ending):
    plant = (
        ctmc.example("machine_repair")
        .add_reward("cost", "2 * i", transitions={"repair1": 50})
        .stop_when_down("repair2")
    )
    workshop = ctmc.load(write("workshop.sm", WORKSHOP), parameters={"N": 2}, down="both")
    for model in (plant.with_parameters(lambda1=0.1), workshop):
        close(measures(again(model, tmp_path / f"model.{ending}")), measures(model), 1e-13)


@pytest.mark.parametrize("ending", ["toml", "csv", "prism", "graphml"])
def test_parameters_stay_symbolic(tmp_path, ending):
    model = ctmc.example("machine_repair")
    close(
        again(model, tmp_path / f"model.{ending}").with_parameters(mu1=2).mttf(),
        model.with_parameters(mu1=2).mttf(),
        1e-13,
    )


def test_toml_holds_every_kind_of_model(tmp_path, write):
    partly = ctmc.improve(
        ctmc.example("weibull_series_parallel"), {"b": 1}, spare="cold_new", scale_factor=0.5
    )
    for model in (ctmc.example("safety_2oo3"), partly, ctmc.load(write("timed.toml", TIMED))):
        close(
            again(model, tmp_path / "model.toml").unavailability(0.9),
            model.unavailability(0.9),
            1e-15,
        )
    with pytest.raises(ctmc.ModelError, match="Write this model as TOML"):
        ctmc.save(ctmc.example("safety_2oo3"), tmp_path / "model.prism")


@pytest.mark.parametrize("ending", ["toml", "csv", "graphml", "mtx"])
def test_users_text_stays_text(tmp_path, ending):
    names = ["=1+1", "'@x", "-3", 'a "b", c; <d>', "#1", "λ"]
    model = graph([(name, names[k - 1], k + 1) for k, name in enumerate(names)], ["-3"]).start_in(
        {"#1": 0.25, "λ": 0.75}
    )
    read = again(model, path := tmp_path / f"model.{ending}")
    assert read.states == model.states
    close(read.mttf(), model.mttf(), 1e-14)
    if ending == "csv":
        cells = [cell for row in csv.reader(path.read_text().splitlines()) for cell in row]
        assert "'=1+1" in cells
        assert not any(cell.startswith(("=", "+", "-", "@")) for cell in cells)


def test_networkx():
    drawn = networkx.MultiDiGraph(
        [("up", "down", {"rate": 1}), ("up", "down", {"rate": "x"}), ("down", "up", {"rate": 9})]
    )
    model = ctmc.from_networkx(drawn, parameters={"x": 2}).mark_down("down")
    close(
        [model.availability(), ctmc.from_networkx(ctmc.to_networkx(model)).availability()],
        [0.75] * 2,
    )
    close(
        ctmc.from_networkx(networkx.DiGraph([(0, 1, {"weight": 4})]), rate="weight")
        .mark_down(1)
        .mttf(),
        0.25,
    )
    with pytest.raises(ctmc.ModelError, match="DiGraph"):
        ctmc.from_networkx(networkx.Graph())


def test_a_failed_write_loses_nothing(tmp_path, monkeypatch):
    ctmc.save(ctmc.example("raid"), path := tmp_path / "model.toml")

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(ctmc.ModelError, match="no space left"):
        ctmc.save(ctmc.example("machine_repair"), path)
    assert tomllib.loads(path.read_text())["name"].startswith("RAID")
    assert list(tmp_path.iterdir()) == [path]


def test_a_key_with_very_many_parts_is_refused(write):
    with pytest.raises(ctmc.LimitError, match="100 parts"):
        ctmc.load(write("deep.toml", "a." * 30_000 + "a = 1"))
