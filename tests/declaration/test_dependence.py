import pytest

import ctmc
from ctmc.declaration.dependence import Role
from ctmc.model.model import compiled
from tests.oracles import close


def plant():
    names = "N lam p k cap hot a b T open price limit load size unused"
    values = dict.fromkeys(names.split(), 2) | {"mu": "a if hot else b", "M": "ceil(load / 3)"}
    model = ctmc.Model(parameters=values).variable("n", max="N + M").mark_down("n * 0.7 > cap")
    model.rule(when="n < k", rate="lam * (t < T)", set={"n": "n + 1"})
    model.rule(rate="1 - (1 - p)^n", set={"n": 0})
    model.rule(rate="min(n, size) * mu if open else 0", set={"n": "n - 1"})
    return model.add_reward("cost", "price * (n > limit)").phase("all", parameters={"a": 3})


@pytest.mark.parametrize(
    ("name", "roles"),
    [
        ("N", Role.RANGE),
        ("load", Role.THRESHOLD),
        ("lam", Role.RATE),
        ("a", Role.RATE),
        ("hot", Role.SWITCH),
        ("p", Role.RATE | Role.PATTERN),
        ("k", Role.LEVEL),
        ("cap", Role.THRESHOLD),
        ("open", Role.THRESHOLD | Role.PATTERN),
        ("T", Role.DURATION),
        ("price", Role.REWARD),
        ("limit", Role.READOUT),
        ("unused", Role(0)),
    ],
)
def test_roles(name, roles):
    assert compiled(plant()).dependence.roles(name) == roles


def test_a_phase_changes_what_is_derived_too():
    assert compiled(plant()).dependence.phased == {"a", "mu"}


def shocked(p):
    model = ctmc.Model(parameters={"p": p}).variable("n", max=2).mark_down("n == 2")
    model.rule(when="n == 0", rate=1, set={"n": 1}).rule(rate="n", set={"n": 0})
    return model.rule(when="n < 2", rate="1 - (1 - p)^(2 - n)", set={"n": 2})


def test_a_formula_and_an_export_keep_what_a_zero_hides(tmp_path):
    expected = shocked(0.25).unavailability()
    close(ctmc.formula(shocked(0), "unavailability").subs("p", 0.25), expected, 1e-14)
    ctmc.save(shocked(0), tmp_path / "shock.graphml")
    close(ctmc.load(tmp_path / "shock.graphml", parameters={"p": 0.25}).unavailability(), expected)


def test_a_rate_that_bounds_a_variable_is_no_symbol():
    model = ctmc.Model(parameters={"k": 2, "mu": 1}).variable("n", max=2).mark_down("n == 2")
    model.rule(rate="k - n", set={"n": "n + 1"}).rule(rate="n * mu", set={"n": "n - 1"})
    assert {symbol.name for symbol in ctmc.formula(model, "mttf").free_symbols} == {"mu"}
    with pytest.raises(ctmc.ModelError, match="present value of 'k'"):
        ctmc.formula(model, "mttf", symbols=["k"])


def test_an_export_has_no_constant_that_changes_nothing(tmp_path):
    model = ctmc.Model(parameters={"c": 2, "N": 3, "mu": 1}).crew("x", "c").structure("parallel(u)")
    ctmc.save(
        model.component("u", count="N", rate="1 / N", repair="mu", crew="x"), tmp_path / "m.prism"
    )
    exported = ctmc.load(tmp_path / "m.prism")
    assert list(exported.parameters) == ["mu"]
    close(exported.unavailability(), model.unavailability(), 1e-14)
