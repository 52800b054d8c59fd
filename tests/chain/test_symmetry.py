"""Lumping like parts: what is found, and that the answers are those of the whole chain."""

import json
import math
import random

import pytest
from typer.testing import CliRunner

import ctmc
from ctmc.chain.symmetry.lumping import LUMPING, Watched, like_parts, whole_size
from ctmc.cli.app import app
from ctmc.expressions import parse
from ctmc.model.model import compiled
from ctmc.planning import preferring


def loaded(tmp_path, text):
    (path := tmp_path / "model.sm").write_text(text)
    return ctmc.load(path)


def units(count, extra=""):
    copies = "".join(f"module u{k} = u0[x0=x{k}] endmodule\n" for k in range(1, count))
    total = "+".join(f"x{k}" for k in range(count))
    return (
        "ctmc module u0 x0 : [0..2]; [] x0<2 -> 0.01 : (x0'=x0+1); [] x0=2 -> 0.5 : (x0'=0); "
        f"endmodule {copies} formula total = {total}; {extra}"
    )


def racks(random_, count, servers):
    """Racks of servers behind a switch each, with one repairer, and perhaps something unlike."""
    odd = random_.choice(["", "", "rate", "start", "guard", "reward", "twice"])
    broken = "+".join(f"s{r}{k}" for r in range(count) for k in range(servers))
    lines, paid = ["ctmc module m"], []
    for r in range(count):
        lines.append(f"w{r} : [0..2] init {int(odd == 'start' and r == 0)};")
        lines += [f"s{r}{k} : [0..1];" for k in range(servers)]
    for r in range(count):
        lines.append(f"[] w{r}<2 -> 0.1 : (w{r}'=w{r}+1); [] 0<w{r} -> 0.7 : (w{r}'=0);")
        for k in range(servers):
            s, is_odd = f"s{r}{k}", odd * ((r, k) == (count - 1, 0))
            fail = f"[] {s}=0 & w{r}<{2 - (is_odd == 'guard')} -> 0.2*(1+w{r}) : ({s}'=1);"
            lines += [fail] * (1 + (is_odd == "twice"))
            lines.append(f"[a{s}] {s}=1 -> {1 + (is_odd == 'rate')}/max({broken},1) : ({s}'=0);")
            paid.append(f"[a{s}] true : {3 + (is_odd == 'reward')};")
    lines.append(f"[] true -> 0.01 : {'&'.join(f'(w{r}{chr(39)}=0)' for r in range(count))};")
    lost = [f"(w{r}=2 | {'&'.join(f's{r}{k}=1' for k in range(servers))})" for r in range(count)]
    down = random_.choice(["&".join(lost), "|".join(lost), lost[0], f"{broken}>2", "s00=1"])
    rewards = f'rewards "r" {" ".join(paid)} true : {broken}; endrewards'
    return " ".join([*lines, "endmodule", f'label "down" = {down};', rewards])


def families(model, watched):
    inside = compiled(model)
    return like_parts(inside.blueprint, inside.scope, Watched((parse(watched),)))


def test_a_unit_that_is_asked_about_stays_out_of_its_family(tmp_path):
    model = loaded(tmp_path, units(4))
    assert families(model, "x0 + x1 + x3 + x2 > 2") == ((("x0",), ("x1",), ("x2",), ("x3",)),)
    assert families(model, "x1 == 2") == ((("x0",), ("x2",), ("x3",)),)
    assert families(model, "x0 - x1 + 2 * x2 + 3 * x3") == ()


@pytest.mark.parametrize("rings", [[6], [3, 3], [6, 3, 3], [5, 5]])
def test_each_swap_keeps_rings_that_look_alike_to_colour_refinement(rings, tmp_path):
    edges = {
        frozenset(f"x{sum(rings[:place]) + (k + step) % size}" for step in (0, 1))
        for place, size in enumerate(rings)
        for k in range(size)
    }
    neighbours = " or ".join(f"({' and '.join(sorted(edge))})" for edge in edges)
    found = families(loaded(tmp_path, units(sum(rings))), neighbours)
    assert found
    for first, *others in found:
        for other in others:
            swap = dict(zip(first + other, other + first, strict=True))
            assert {frozenset(swap.get(x, x) for x in edge) for edge in edges} == edges


QUERIES = (
    'S=? [ "down" ]',
    'P=? [ F<=3 "down" ]',
    'P=? [ X "down" ]',
    'P=? [ !"down" U[1,2] "init" ]',
    'R{"r"}=? [ C<=4 ]',
    'R=? [ F "down" ]',
    'S=? [ P>0.3 [ F<=1 "down" ] ]',
    'filter(max, P=? [ F<=1 "down" ], !"down")',
    'filter(avg, P=? [ F<=1 "down" ], !"down")',
    'filter(count, "down")',
)


@pytest.mark.parametrize("explorer", ["levels", "compiled explorer"])
@pytest.mark.parametrize("seed", range(12))
def test_lumped_answers_and_sizes_are_those_of_the_whole_chain(seed, explorer, tmp_path):
    choices = random.Random(seed)
    text = racks(choices, *choices.choice([(2, 2), (3, 1), (2, 3)]))
    whole = loaded(tmp_path, text)
    for asked in choices.sample(QUERIES, 5):
        [right], model = ctmc.query(whole, asked), loaded(tmp_path, text)
        with preferring(LUMPING, explorer):
            [found] = ctmc.query(model, asked)
        assert found.value == pytest.approx(right.value, rel=1e-10, abs=0), asked
        for chain in compiled(model).lumps.chains.values():
            assert chain.size < compiled(whole).chain.size
            assert whole_size(chain) in (None, compiled(whole).size())
    model = loaded(tmp_path, text)
    for measure in ("unavailability", "failure_frequency", "mttf", "reward:r", "probability:w0==1"):
        with preferring(LUMPING, explorer):
            found = model.solve(measure)
        assert found.value == pytest.approx(whole.solve(measure).value, rel=1e-10, abs=0)


def test_families_within_families_leave_one_state_for_each_orbit(tmp_path):
    choices = random.Random()
    choices.choice = lambda options: options[0]
    model = loaded(tmp_path, racks(choices, 3, 3))
    with preferring(LUMPING):
        model.unavailability()
    [chain] = compiled(model).lumps.chains.values()
    assert chain.size == math.comb(3 * 4 + 2, 3)
    assert compiled(model).size()[0] == (3 * 2**3) ** 3
    assert not compiled(model).has_chain


def test_forty_like_units_are_solved_and_counted(tmp_path):
    failed = "+".join(f"(x{k}=2?1:0)" for k in range(40))
    loaded(tmp_path, units(40, f'label "down" = {failed} >= 10;'))
    chance = 2 / 202
    right = sum(math.comb(40, k) * chance**k * (1 - chance) ** (40 - k) for k in range(10, 41))
    for command in (["query", 'S=? [ "down" ]'], ["solve", "--measure=unavailability"]):
        arguments = [command[0], str(tmp_path / "model.sm"), command[1], "--json"]
        printed = json.loads(CliRunner().invoke(app, arguments).stdout)
        assert printed["results"][0]["value"] == pytest.approx(right, rel=1e-9, abs=0)
        assert (printed["states"], printed["transitions"]) == (3**40, 40 * 3**40)
