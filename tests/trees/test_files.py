"""Galileo and Open-PSA files: what they mean, and what is refused."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import gammainc, ndtr

import ctmc
from ctmc.formats.trees import galileo_statements
from tests.oracles import close

SPARES = """toplevel "Top event";
// a comment; with a semicolon
"Top event" or Pumps "valve-1" Supply;  /* a dependency as an input */
Pumps wsp A B;
Supply fdep Grid A B;
A lambda=2 dorm=0;
B lambda = 3 dorm=0.5 cov=1;
"valve-1" prob=0.1;
Grid lambda=0.25;
"""


def dft(write, *statements):
    return ctmc.load(write("tree.dft", ";\n".join(["toplevel T", *statements, ""])))


@pytest.mark.parametrize(
    "spelling",
    [
        str.encode,
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace('"valve-1"', "“valve-1”").replace(" wsp ", "\tWSP\t").encode(),
    ],
)
def test_galileo(write, tmp_path, spelling):
    model = ctmc.load(write("spares.dft", spelling(SPARES)))
    expected = 0.9 * (1 / 3.75 + 1.5 / 3.75 / 2.25 + 2 / 3.75 / 3.25)
    close(model.mttf(), expected)
    ctmc.save(model, tmp_path / "spares.toml")
    close(ctmc.load(tmp_path / "spares.toml").mttf(), expected)


def test_galileo_lives(write):
    close(dft(write, "T lambda=2 phases=3").unreliability(1), gammainc(3, 2))
    close(dft(write, "T lambda=2 repair=6").unavailability(), 0.25)
    close(dft(write, "param x", "T lambda=2*x").with_parameters(x=4).mttf(), 1 / 8)
    with pytest.warns(ctmc.CtmcWarning, match="line 2: .* as the scale"):
        close(dft(write, "T shape=2 rate=4").reliability(2), math.exp(-0.25))
    with pytest.warns(ctmc.CtmcWarning, match="line 2: .* logarithm"):
        close(dft(write, "T mean=0.5 stddev=2").unreliability(1), ndtr(-0.25))


@pytest.mark.parametrize("kind", ["pand", "pand<=", "pand-incl"])
def test_the_spellings_of_pand(write, kind):
    close(dft(write, f'T {kind} "A" B', "A lambda=1", "B lambda=3").failure_probability(), 0.25)


def test_triads_that_share_their_networks(write):
    """The fault-tolerant parallel processor. Given when the networks fail, its triads are
    independent. Here only the spares' network can, so one integral is left."""
    lines = ["T or t0 t1 t2 t3", "N lambda=0.5", "F fdep N s0 s1 s2 s3"]
    for k in range(4):
        lines += [f"t{k} 2of3 a{k} b{k} c{k}", f"s{k} lambda=1 dorm=0"]
        lines += [f"{n}{k} csp {n}{n}{k} s{k}; {n}{n}{k} lambda=1" for n in "abc"]

    def survival(lost, spare_is_gone):
        """Of a triad at t = 1, if the network is `lost` then. It has lost no unit; or one, which
        the spare stands in for; or two, of which the second was the spare one time in three."""
        none, spared, rest = math.exp(-3 * lost), 3 * lost * math.exp(-3 * lost), 1 - lost
        short = 9 * math.exp(-2 * lost) * gammainc(2, lost) * spare_is_gone
        return (3 * none - 2 * none * math.exp(-rest) + spared + short) * math.exp(-2 * rest)

    lost, _ = quad(lambda u: 0.5 * math.exp(-0.5 * u) * survival(u, 1 / 3) ** 4, 0, 1, epsabs=0)
    close(dft(write, *lines).reliability(1), lost + math.exp(-0.5) * survival(1, 1) ** 4)


@pytest.mark.parametrize(
    ("statements", "words"),
    [
        (["T or A I", "I 2insp4 A", "A lambda=1"], "line 3: .*inspection gate '2insp4'"),
        (["T pand-excl A B"], "line 2: .*'pand-excl' is not supported"),
        (["T lambda=1 cov=0.9"], "line 2: .*cov=0.9 is not supported"),
        (["T lambda=1 res=0.5"], "line 2: .*res=0.5 is not supported"),
        (["T lambda=1 colour=red"], "line 2: .*'colour' is not supported"),
        (["T lambda=1 prob=0.5"], "line 2: .*one of lambda, prob"),
        (["T lambda=1 lambda=2"], "line 2: .*given twice"),
        (["T lambda=1", "T lambda=2"], "line 3: .*defined on line 2 too"),
        (["T or A", "A lambda=-1"], "'A'.*(negative|below|-1)"),
        (["T or A B", "A lambda=1"], "line 2: unknown event or gate 'B'"),
        (["T or A G", "G and A T", "A lambda=1"], "line .: .*cycle: (T -> G -> T|G -> T -> G)"),
        (["T 2of3 A B", "A lambda=1", "B lambda=1"], "line 2: .*2of3 has 2 inputs"),
        (["T or A\nA lambda=1"], "line 2: .*missing ';'"),
        (["T lambda=1 /* never closed"], "line 2: a comment is never closed"),
    ],
)
def test_galileo_refusals(write, statements, words):
    with pytest.raises(ctmc.ModelError, match=words):
        dft(write, *statements).mttf()


@pytest.mark.parametrize(
    ("statements", "words"),
    [
        (["T csp A B", "A lambda=1", "B lambda=1"], "line 2: .*'B' under this csp is not cold"),
        (["T lambda=1 interval=2"], "line 2: interval .* no effect"),
        (["T or A B S", "S seq A B", "A lambda=1", "B lambda=1"], "line 2: the seq 'S'"),
    ],
)
def test_galileo_doubts(write, statements, words):
    with pytest.warns(ctmc.CtmcWarning, match=words):
        dft(write, *statements).mttf()


def test_limits(write, monkeypatch):
    with pytest.raises(ctmc.LimitError, match="50,000 gates and events"):
        dft(write, *(f"E{k} prob=0" for k in range(50_001)))
    monkeypatch.setattr(galileo_statements, "MAX_CHARACTERS", 100)
    with pytest.raises(ctmc.LimitError, match="100 characters"):
        ctmc.load(write("long.dft", SPARES))


def test_a_deep_tree(write):
    gates = [f"G{k} {('or', 'and')[k % 2]} E{k} G{k + 1}; E{k} prob=0.5" for k in range(3000)]
    close(dft(write, "T or G0", *gates, "G3000 prob=0.5").unavailability(), 2 / 3)


def floats(*values):
    return "".join(f'<float value="{value}"/>' for value in values)


def events(names):
    return "".join(f'<basic-event name="{name}"/>' for name in names)


def defined(**values):
    return "\n".join(
        f'<define-basic-event name="{name}">{value}</define-basic-event>'
        for name, value in values.items()
    )


def psa(write, formula, rest, head=""):
    gate = f'<define-gate name="top">{formula}</define-gate>'
    text = f'{head}<opsa-mef><define-fault-tree name="F">\n{gate}\n{rest}</define-fault-tree></opsa-mef>'
    return ctmc.load(write("tree.xml", text))


TIME = "<system-mission-time/>"
THREE = defined(a=floats(0.1), b=floats(0.2), c=floats(0.3))


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (f"<nand>{events('abc')}</nand>", 0.994),
        (f"<nor>{events('abc')}</nor>", 0.504),
        (f"<xor>{events('abc')}</xor>", 0.398 + 0.006),
        (f'<atleast min="2">{events("abc")}</atleast>', 0.092 + 0.006),
        (f'<cardinality min="1" max="2">{events("abc")}</cardinality>', 0.398 + 0.092),
        (f"<and><iff>{events('ab')}</iff>{events('c')}</and>", 0.74 * 0.3),
        (f"<and><imply>{events('ab')}</imply><not>{events('c')}</not></and>", 0.92 * 0.7),
    ],
)
def test_open_psa_gates(write, formula, expected):
    close(psa(write, formula, THREE).unavailability(), expected)


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (f"<exponential>{floats(1e-18, 3)}</exponential>", 3e-18),
        (f"<exponential>{floats(0.01)}{TIME}</exponential>", -math.expm1(-0.5)),
        (f"<Weibull>{floats(100, 2, 0)}{TIME}</Weibull>", -math.expm1(-0.25)),
        (f"<GLM>{floats(0.5, 0.01, 0.03)}{TIME}</GLM>", 0.25 + 0.25 * math.exp(-2)),
        (f"<periodic-test>{floats(0.01, 30, 10)}{TIME}</periodic-test>", -math.expm1(-0.1)),
        (f"<div><sub>{floats(3, 1)}</sub>{floats(4, 5)}</div>", 0.1),
    ],
)
def test_open_psa_values(write, value, expected):
    close(psa(write, events("a"), defined(a=value)).unavailability(50), expected)


def test_open_psa_parameters_and_deviates(write):
    parameter = (
        f'<define-parameter name="q"><beta-deviate>{floats(1, 3)}</beta-deviate></define-parameter>'
    )
    model = psa(write, events("a"), parameter + defined(a='<parameter name="q"/>'))
    with pytest.warns(ctmc.CtmcWarning, match="line 3: .* at their means"):
        close(model.unavailability(), 0.25)
    close(ctmc.sweep(model, {"q": [0.1, 0.2]}, "unavailability")["unavailability"], [0.1, 0.2])


@pytest.mark.parametrize(
    ("model", "factors", "shares"),
    [
        ("beta-factor", [0.1], (0.9, 0, 0.1)),
        ("MGL", [0.2, 0.3], (0.8, 0.2 * 0.7 / 2, 0.06)),
        ("alpha-factor", [0.7, 0.2, 0.1], (0.7 / 1.4, 0.2 / 1.4, 0.3 / 1.4)),
    ],
)
def test_common_causes(write, model, factors, shares):
    listed = "".join(f"<factor>{floats(each)}</factor>" for each in factors)
    group = (
        f'<define-CCF-group name="g" model="{model}"><members>{events("abc")}</members>'
        f"<distribution>{floats(0.01)}</distribution><factors>{listed}</factors></define-CCF-group>"
    )
    one, two, three = 1 - 0.01 * np.array(shares)
    close(psa(write, f"<or>{events('abc')}</or>", group).availability(), one**3 * two**3 * three)


def test_events_with_no_values_have_cut_sets(write, cli, tmp_path):
    model = psa(
        write, f"<or><and>{events('ab')}</and>{events('c')}</or>", defined(a="", b="", c="")
    )
    assert ctmc.count_cut_sets(model) == 2
    with pytest.warns(ctmc.CtmcWarning, match="listed by order.*no value is given for 'p_a'"):
        assert ctmc.cut_sets(model)["cut_set"].tolist() == ["c", "a, b"]
    assert cli("cut-sets", tmp_path / "tree.xml", "--count", raw=True) == "2\n"
    cli("draw", tmp_path / "tree.xml", "-o", tmp_path / "tree.svg", raw=True)
    close(model.with_parameters(p_a=0.5, p_b=0.5, p_c=0).unavailability(), 0.25)


@pytest.mark.parametrize(
    ("formula", "rest", "words"),
    [
        (events("z"), THREE, "line 2: unknown basic event 'z'"),
        ('<gate name="top"/>', "", "line 2: .*cycle"),
        (f"<majority>{events('abc')}</majority>", THREE, "line 2: <majority> is not supported"),
        (f'<or weight="2">{events("abc")}</or>', THREE, "line 2: the attribute 'weight'"),
        (events("a"), '<include file="data.xml"/>', "line 3: <include> is not supported"),
        (events("a"), defined(a=floats(1.5)), "'a'.*1.5"),
        (events("a"), defined(a=f"<sqrt>{TIME}</sqrt>"), "line 3: .*mission time"),
        (
            events("a"),
            f'<define-CCF-group name="g" model="phi-factor"><members>{events("ab")}</members><distribution>{floats(0.1)}</distribution><factors><factor>{floats(1)}</factor><factor>{floats(0.5)}</factor></factors></define-CCF-group>',
            "sum to 1.5",
        ),
        (events("a"), THREE + THREE, "defined on line 3 too"),
    ],
)
def test_open_psa_refusals(write, formula, rest, words):
    with pytest.raises(ctmc.ModelError, match=words):
        psa(write, formula, rest).unavailability()


@pytest.mark.parametrize("entity", ['"0.5"', 'SYSTEM "value.txt"'])
def test_no_entity_is_expanded(write, entity):
    write("value.txt", "0.5")
    with pytest.raises(ctmc.ModelError, match="line 1: .*entities"):
        psa(write, events("a"), defined(a=floats("&p;")), f"<!DOCTYPE x [<!ENTITY p {entity}>]>")
