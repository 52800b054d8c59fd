import random
from fractions import Fraction

import networkx
import numpy as np
import pytest

import ctmc
from ctmc.formats import xml_tree
from ctmc.formats.graphs import graphml
from tests.oracles import close

KEYS = '<key id="r" for="edge" attr.name="rate" attr.type="double"/><key id="d" for="node" attr.name="down"/>'
NODES = '<node id="a"/><node id="b"><data key="d">true</data></node>'


def edge(source, target, rate=None, more="", inner=""):
    data = "" if rate is None else f'<data key="r">{rate}</data>'
    return f'<edge source="{source}" target="{target}" {more}>{data}{inner}</edge>'


EDGES = edge("a", "b", 1) + edge("b", "a", 9)


def document(body=NODES + EDGES, keys=KEYS, graph='edgedefault="directed"'):
    return f'<graphml xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:y="http://www.yworks.com/xml/graphml">\n{keys}\n<graph {graph}>\n{body}</graph></graphml>'


def key(name, domain, default=None):
    inner = "" if default is None else f"<default>{default}</default>"
    return f'<key id="{name}" {domain} attr.name="{name}">{inner}</key>'


@pytest.fixture
def load(write):
    return lambda text, **options: ctmc.load(write("unit.graphml", text), **options)


@pytest.mark.parametrize("domain", ['for="{}"', 'for="all"', ""])
def test_defaults_apply_where_there_is_no_data(load, domain):
    keys = key("rate", domain.format("edge"), "x") + key("down", domain.format("node"), "true")
    keys += key("reward:cost", domain.format("node"), 5) + key(
        "parameter:x", domain.format("graph"), 9
    )
    body = '<node id="a"><data key="down">false</data><data key="reward:cost">0</data></node><node id="b"/>'
    model = load(document(body + edge("a", "b", 1) + edge("b", "a"), KEYS + keys))
    close([model.availability(), model.reward("cost")], [0.9, 0.5])


@pytest.mark.parametrize("no", ["false", "False", "FALSE", " 0 ", "0.0", "no", "", "NaN"])
def test_false_is_false(load, no):
    flags = "".join(f'<data key="{name}">{no}</data>' for name in ("d", "initial", "label:bad"))
    body = f'<node id="a">{flags}</node><node id="b"><data key="d">Yes</data><data key="label:bad">1</data><data key="initial">True</data></node>'
    model = load(document(body + EDGES, KEYS + key("initial", "") + key("label:bad", "")))
    close([model.availability(), model.probability("bad"), model.unavailability(0)], [0.9, 0.1, 1])


@pytest.mark.parametrize(
    "ids", [("", 'id="0"'), ('id="e"', 'id="e"'), ("", ""), ('id="1"', 'id="01"')]
)
def test_parallel_edges_add_up(load, ids):
    edges = edge("a", "b", 1, ids[0]) + edge("a", "b", 2, ids[1]) + edge("b", "a", 9)
    close(load(document(NODES + edges)).availability(), 0.75)


@pytest.mark.parametrize(
    "text",
    [
        document(NODES + EDGES.replace(" >", ' directed="true">'), graph='edgedefault="undirected"'),
        document('<node id="a"><port name="p"/></node>' + NODES[14:] + EDGES.replace(" >", ' sourceport="p">', 1)),
        document(EDGES + NODES),
        document().replace(' xmlns="http://graphml.graphdrawing.org/xmlns"', ""),
        document(keys=KEYS.replace('"rate"', '"Rate"').replace('"down"', '"DOWN"')),
        document(NODES + edge("a", "b", "24 per day") + edge("b", "a", "1 / (400 s)")),
        document(NODES + edge("a", "b", 24) + edge("b", "a", "9/h"), KEYS.replace('"rate"', '"rate (per day)"')),
        document(NODES + edge("a", "b", 1000, inner='<data key="unit">per 1000 h</data>') + edge("b", "a", 9), KEYS + key("unit", "")),
        document(NODES + edge("a", "b", 1) + edge("b", "a", inner='<data key="MTTR (s)">400</data>'), KEYS + key("MTTR (s)", "")),
        document(NODES + EDGES.replace("</edge>", '<data key="weight">1.0</data></edge>'), KEYS + key("weight", "")),
        '<!DOCTYPE graphml SYSTEM "graphml.dtd">' + document(),
    ],
)  # fmt: skip
def test_spellings(load, text):
    close(load(text).availability(), 0.9)


@pytest.mark.parametrize(
    ("declared", "actual", "name"),
    [("ISO-8859-7", "iso-8859-7", "βλάβη"), ("Shift_JIS", "shift_jis", "故障"), ("UTF-16", "utf-16", "défaut"), ("ISO-8859-1", "utf-8", "défaut")],
)  # fmt: skip
def test_declared_encodings(load, declared, actual, name):
    text = f'<?xml version="1.0" encoding="{declared}"?>' + document().replace('"b"', f'"{name}"')
    assert list(load(text.encode(actual)).states) == ["a", name]


def drawn(kind, text, more=""):
    return f'<data key="g"><y:Shape>{more}<y:{kind}Label>{text}<y:LabelModel/></y:{kind}Label></y:Shape></data>'


def test_a_drawing_from_yed(load):
    group = f'<node id="n0" yfiles.foldertype="group">{drawn("Node", "plant")}<graph edgedefault="directed"><node id="n0::n0">{drawn("Node", "ok")}</node></graph></node>'
    backward = drawn("Edge", "repair: 9", '<y:Arrows source="standard" target="none"/>')
    body = group + f'<node id="n1">{drawn("Node", "failed")}</node>'
    body += edge("n0::n0", "n1", inner=drawn("Edge", "λ = 1")) + edge(
        "n0::n0", "n1", inner=backward
    )
    text = document(body, '<key id="g" for="all" yfiles.type="graphics"/>')
    assert list(load(text).states) == ["ok", "failed"]
    close(load(text, down="failed").availability(), 0.9)
    close(load(text, down="n1", parameters={"λ": 3}).availability(), 0.75)
    with pytest.raises(ctmc.ModelError, match="group of nested"):
        load(text.replace('source="n0::n0"', 'source="n0"'))


def test_names_from_igraph_may_stand_for_ids(load):
    body = '<node id="n0"><data key="name">ok</data></node><node id="n1"><data key="name">failed</data></node>'
    text = document(body + edge("n0", "n1", 1) + edge("n1", "n0", 9), KEYS + key("name", ""))
    model = load(text, down="failed", initial="failed")
    assert list(model.states) == ["n0", "n1"]
    close([model.availability(), model.unavailability(0)], [0.9, 1])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (document(NODES + EDGES + '<node id="g"><graph><node id="c"/></graph></node>'), "line 4.*nested"),
        (document(NODES + edge("a", "b", 1, inner="<graph/>")), "nested"),
        (document(NODES + EDGES + "<hyperedge/>"), "hyperedge"),
        (document(NODES + EDGES + "<locator/>"), "not fetched"),
        (document().replace("</graph>", f"</graph><graph>{NODES}</graph>"), "2 graphs"),
        (document(graph='edgedefault="undirected"'), "undirected"),
        (document(NODES + EDGES + edge("a", "b", 1, 'directed="0"')), "undirected"),
        (document(NODES + edge("a", "b", 1, inner='<data key="r">2</data>')), "twice"),
        (document(keys=KEYS + '<key id="r" attr.name="other"/>'), "two keys"),
        (document(keys=""), "no key"),
        (document(keys=KEYS.replace('"rate"', '"weight"')), "If 'weight' holds it"),
        (document().replace(">true<", ">maybe<"), "node 'b': down is 'maybe'"),
        (document().replace(">9<", ">9 h<"), "is a time"),
        (document().replace(">9<", ">0,9<"), "line 4.*'b' -> 'a'.*point"),
        (document()[:-12], "broken XML"),
        ('<!DOCTYPE graphml [<!ENTITY x "1">]>' + document().replace(">9<", ">9&x;<"), "entities"),
        ('<!DOCTYPE graphml SYSTEM "a.dtd">' + document().replace(">9<", ">9&x;<"), "entities"),
    ],
)  # fmt: skip
def test_refusals(load, text, cause):
    with pytest.raises(ctmc.ModelError, match=cause):
        load(text)


@pytest.mark.parametrize(
    ("text", "word"),
    [
        (document(keys=KEYS + key("repairRate", 'for="edge"', 3)), "repairRate"),
        (document(keys=KEYS + key("mttr", 'for="edge"', 3)), "mttr"),
        (document(keys=KEYS + key("probability", "", 0.5)), "probability"),
        (document(keys=KEYS + key("weight", "", 4)), "weight differs"),
        (document(keys=KEYS + key("failed", 'for="node"', 1)), "failed"),
        (document(NODES[14:] + EDGES), "no node declares"),
        (document(NODES + EDGES + '<Edge source="a" target="b"/>'), "'Edge'"),
    ],
)
def test_what_is_not_read_is_named(load, text, word):
    with pytest.warns(ctmc.CtmcWarning, match=word):
        close(load(text).availability(), 0.9)


def test_limits(load, monkeypatch):
    with pytest.raises(ctmc.LimitError, match="nested"):
        load(document("<desc>" * 200 + "</desc>" * 200))
    for module, name in (
        (graphml, "MAX_DEFAULTS"),
        (xml_tree, "MAX_ELEMENTS"),
        (graphml, "MAX_NODES_AND_EDGES"),
    ):
        monkeypatch.setattr(module, name, 1)
        with pytest.raises(ctmc.LimitError, match="(of|to) 1 "):
            load(document(keys=KEYS + key("reward:cost", "", 5)))


def test_networkx_flags_and_defaults():
    graph = networkx.DiGraph(
        [("a", "b", {"rate": "24 per day"}), ("b", "a")], edge_default={"rate": "mu"}
    )
    graph.nodes["a"].update({"down": np.nan, "label:bad": "false", "initial": np.True_})
    graph.nodes["b"].update({"down": np.True_, "label:bad": "yes", "initial": "no"})
    model = ctmc.from_networkx(graph).with_parameters(mu=9)
    close([model.availability(), model.probability("bad")], [0.9, 0.1])
    graph.edges["a", "b"]["repair_rate"] = 3
    with pytest.warns(ctmc.CtmcWarning, match="repair_rate"):
        ctmc.from_networkx(graph)


@pytest.mark.parametrize("seed", range(10))
def test_what_networkx_writes(tmp_path, seed):
    draw, size = random.Random(seed), 5
    graph = networkx.MultiDiGraph(edge_default={"rate": 0.25})
    graph.add_nodes_from(range(size))
    expected = np.zeros((size, size))
    for source in list(range(size)) * 3:
        target = (source + (draw.randrange(1, size) if graph.out_degree(source) else 1)) % size
        rate = draw.choice([None, 0.125, 2, "3/8"]) if source else 0.5
        graph.add_edge(source, target, **({"rate": rate} if rate else {}))
        expected[source, target] += Fraction(rate or 0.25)
    networkx.write_graphml_xml(graph, path := tmp_path / "chain.graphml")
    for model in (ctmc.load(path), ctmc.from_networkx(graph)):
        assert (model.generator().toarray() == expected - np.diag(expected.sum(axis=1))).all()
