import pytest

import ctmc
from tests.oracles import close

WORKSHOP = """
ctmc
const int N;
const double fail_a = 1/10;
const double fail_b = func(pow, 2, -2);   // a quarter
const bool on = true;
global broken : [0..2*N];
formula idle = x = 0 & on;
module A
  x : [0..N];
  [] x < N -> fail_a * 0.25 : (x'=x+1) & (broken'=broken+1) + fail_a * 0.75 : (x'=x+1) & (broken'=broken+1);
  [mend_a] !idle -> 2 : (x'=x-1);
  [tick] true -> 3 : true;
endmodule
module B = A [ x=y, fail_a=fail_b, mend_a=mend_b ] endmodule
module Crew
  tired : bool init false;
  [mend_a] true -> (tired ? 0.5 : 1) : (tired'=!tired) & (broken'=broken-1);
  [mend_b] x = 0 -> (broken'=broken-1);
endmodule
label "both" = x = N & y = N;
rewards "work" [mend_a] true : 1; [mend_a] tired : 10; x > 0 : x; [tick] true : 1; endrewards
"""


def by_hand(state):
    x, y, tired = state
    yield ((1, y, tired), 0.1) if not x else ((0, y, not tired), 1 if tired else 2)
    yield from [((x, 1, tired), 0.25)] if not y else [((x, 0, tired), 2)] * (not x)


@pytest.mark.parametrize("down", ["both", "x=1 & y=1", '"both" | false', "broken == 2"])
def test_modules_compose_as_the_manual_says(write, down):
    model = ctmc.load(write("workshop.sm", WORKSHOP), parameters={"N": 1}, down=down)
    expected = ctmc.Model.from_successors((0, 0, False), by_hand, down=lambda s: s[0] and s[1])
    assert len(model.states) == len(expected.states)
    close(
        [model.unavailability(), model.mttf()], [expected.unavailability(), expected.mttf()], 1e-13
    )
    chances = expected.steady_state()
    earned = sum(
        chances[1, y, tired] * (1 + (11 if tired else 2)) for y in (0, 1) for tired in (False, True)
    )
    close(model.reward("work"), 9 + earned, 1e-13)
    assert set(ctmc.sensitivity(model, "mttf")["parameter"]) == {"fail_a", "fail_b"}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("22/7", 22 / 7),
        ("round(-1.5) + 3", 2),
        ("log(8, 2)", 3),
        ("mod(-1, 3)", 2),
        ("!1=2 ? 5 : 6", 5),
        ("(false => false <=> false) ? 1 : 2", 1),
        ("2^3 - 1e0", 7),
        ("8-2-1", 5),
    ],
)
def test_expressions(write, text, value):
    model = ctmc.load(
        write(
            "m.prism",
            f"ctmc const double c = {text}; module m x : bool; [] !x -> c : (x'=true); endmodule",
        )
    )
    close(model.parameters["c"], value, 1e-15)


MODULE = "module m\n x : [0..1];\n [] x=0 -> 1 : (x'=1);\nendmodule\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\ndtmc\n" + MODULE, "line 2: .*dtmc"),
        (MODULE, "no type"),
        ("ctmc\n" + MODULE + "system m endsystem", "line 6: system"),
        ("ctmc\n" + MODULE + "init x=0 endinit", "line 6: init"),
        ("ctmc\n" + MODULE.replace("[0..1]", "clock"), "line 3: .*clock"),
        ("ctmc\n" + MODULE.replace("-> 1", "-> t"), "line 4: unknown name 't'"),
        ("ctmc\n" + MODULE.replace("1);", "1)"), "line 5, column 1"),
        ("ctmc\n" + MODULE + "module n = m [a=b] endmodule", "declared twice"),
        ("ctmc\n" + MODULE + "module n y : bool; [] y -> (x'=0); endmodule", "belongs to another"),
        (
            "ctmc\n" + MODULE.replace("x=0", "true").replace("'=1", "'=x+1"),
            "line 4: in state 'x=1'",
        ),
        ("ctmc const int K;\n" + MODULE, "--set K="),
    ],
)
def test_refusals_name_the_line(write, text, message):
    with pytest.raises(ctmc.ModelError, match=message):
        len(ctmc.load(write("bad.prism", text)).states)
