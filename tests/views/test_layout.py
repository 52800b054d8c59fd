import json
import random
from dataclasses import replace
from itertools import combinations, pairwise
from xml.etree import ElementTree

import pytest

import ctmc
from ctmc.expressions import parse
from ctmc.views.diagrams.picture import Arrow, Picture, State
from ctmc.views.diagrams.placement import placed
from ctmc.views.diagrams.rows import heights
from diagrams.rebuild import pictures
from tests.views.figures import RATES, centres, drawn, faults, random_picture


def chain(length):
    states = tuple(State((f"{k} failed",), rank=k) for k in range(length))
    steps = (
        (Arrow(a, b, "failure", (RATES[0],)), Arrow(b, a, "repair", (RATES[1],)))
        for a, b in pairwise(range(length))
    )
    return Picture(states, sum(steps, ()))


def page(diagram):
    left, bottom, right, top = map(float, json.loads(diagram.pipe("json"))["bb"].split(","))
    return right - left, top - bottom


def plant(structure, names):
    parts = "".join(f"{name} = {{ rate = 1, repair = 9 }}\n" for name in names)
    return f'structure = "{structure}"\n[components]\n{parts}'


def blocks(tmp_path, structure, names):
    (path := tmp_path / "plant.toml").write_text(plant(structure, names))
    return ctmc.draw(ctmc.load(path), blocks=True)


def test_the_check_sees_faults():
    diagram = drawn(chain(3))
    diagram.node("stray", "x", pos=f"{centres(drawn(chain(2)))['s1'].real / 2},8")
    found = " ".join(faults(diagram))
    assert "touches label" in found
    assert "runs through" in found


def test_nothing_touches_in_the_ready_made_models():
    of_arrows = ((name, diagram) for name, diagram in pictures() if "tree" not in name)
    assert {name: found for name, diagram in of_arrows if (found := faults(diagram))} == {}


@pytest.mark.parametrize(
    ("seed", "states", "arrows"),
    [*((seed, 2 + seed, 3 + 2 * seed) for seed in range(10)), (10, 24, 60)],
)
def test_nothing_touches_in_random_pictures(seed, states, arrows):
    picture = random_picture(seed, states, arrows)
    diagram = drawn(picture)
    assert faults(diagram) == []
    at = centres(diagram)
    across = {state.rank: at[f"s{k}"].real for k, state in enumerate(picture.states)}
    assert list(across.values()) == sorted(set(across.values()))


def test_nothing_touches_at_the_limit_on_states():
    assert faults(drawn(random_picture(12, 120, 220))) == []


def test_the_same_picture_each_time():
    first = drawn(random_picture(3, 12, 24)).source
    placed.cache_clear()
    heights.cache_clear()
    assert drawn(random_picture(3, 12, 24)).source == first


def test_a_shuffled_tree_has_no_crossing():
    order = random.Random(1).sample(range(15), 15)
    states = tuple(State((str(k),), rank=(k + 1).bit_length()) for k in order)
    links = [(order.index((k - 1) // 2), order.index(k)) for k in range(1, 15)]
    at = centres(drawn(Picture(states, tuple(Arrow(*ends, "failure", ("1",)) for ends in links))))
    for (a, b), (c, d) in combinations([(at[f"s{a}"], at[f"s{b}"]) for a, b in links], 2):
        assert a.real != c.real or (a - c).imag * (b - d).imag >= 0


@pytest.mark.parametrize("length", [30, 100])
def test_a_long_chain_winds_to_fit_a_page(length):
    width, height = page(diagram := drawn(chain(length)))
    assert width < 1400
    assert 0.25 < height / width < 1.6
    assert faults(diagram) == []


def test_a_state_is_wrapped_at_its_commas():
    picture = Picture((State(("pump: 1 in repair, 2 waiting for parts",)),), ())
    assert "1 in repair,<BR/>2 waiting" in drawn(picture).source


def test_long_words_and_sums_are_wrapped():
    total = parse(" + ".join(f"wear_rate_{k}" for k in range(12)))
    picture = chain(2)
    states = (replace(picture.states[0], lines=("W" * 70, "many words " * 9)), picture.states[1])
    diagram = drawn(Picture(states, (Arrow(0, 1, "failure", (total,)),), (("word " * 90,),)))
    assert faults(diagram) == []
    assert page(diagram)[0] < 650
    assert all(f"wear_rate_{k}" in diagram.source for k in range(12))


@pytest.mark.parametrize("gate", ["series(", "parallel(", "at_least(40, "])
def test_long_and_tall_block_diagrams_fit_a_page(tmp_path, gate):
    names = [f"unit{k}" for k in range(60)]
    width, height = page(diagram := blocks(tmp_path, f"{gate}{', '.join(names)})", names))
    assert max(width, height) < 1100
    assert faults(diagram) == []


@pytest.mark.parametrize("seed", range(6))
def test_the_wires_of_random_structures_meet_only_where_they_are_joined(tmp_path, seed):
    draw, names = random.Random(seed), []

    def structure(depth):
        if not depth or (depth < 3 and draw.random() < 0.3):
            names.append(f"part{len(names)}" + "x" * draw.randrange(12))
            return names[-1]
        gate = draw.choice(["series(", "series(", "parallel(", "at_least(2, "])
        return gate + ", ".join(structure(depth - 1) for _ in range(draw.randint(3, 5))) + ")"

    diagram = blocks(tmp_path, structure(3), names)
    assert faults(diagram) == []
    wires = []
    for edge in json.loads(diagram.pipe("json"))["edges"]:
        points = [tuple(map(float, each.split(","))) for each in edge["pos"].split()[::3]]
        wires += [({edge["tail"], edge["head"]}, *sorted(pair)) for pair in pairwise(points)]
    for (ends, a, b), (others, c, d) in combinations(wires, 2):
        assert a[0] == b[0] or a[1] == b[1]
        assert ends & others or not all(a[k] <= d[k] and c[k] <= b[k] for k in (0, 1))


def test_subscripts_in_svg_are_small_and_low():
    picture = Picture(chain(2).states, (Arrow(0, 1, "failure", (parse("beta_valve*t^k"),)),))
    svg = ElementTree.fromstring(drawn(picture).pipe("svg"))
    texts = {each.text: each.attrib for each in svg.iter("{http://www.w3.org/2000/svg}text")}
    assert float(texts["valve"]["font-size"]) < float(texts["β"]["font-size"])
    assert float(texts["valve"]["dy"]) > 0 > float(texts["k"]["dy"])
