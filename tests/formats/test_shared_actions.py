"""Commands that share an action are picked state by state, and mean what their product does."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import ctmc
from ctmc.formats.prism.modules import MERGED
from ctmc.formats.prism.reader import read_prism
from ctmc.planning import preferring
from tests.oracles import close

GUARDS = [
    *("x=0", "x=1", "x>0", "x<N", "x=N", "x>=N-1", "x<N-1", "1<x", "x!=1", "!(x<2|y=0)", "true"),
    *("x=y", "x<y", "y<=x&x<2", "x=0|x=2", "x>0.5", "x<1.5"),
]
UPDATES = ["true", "(x'=0)", "(x'=min(x+1,N))", "(x'=y)"]
RATES = ["1", "2.5", "x+1", "x*y"]
commands = st.lists(
    st.tuples(*map(st.sampled_from, (GUARDS, RATES, UPDATES))), min_size=1, max_size=5
)


def module(name, other, own):
    lines = "".join(f"[go] {guard} -> {rate} : {update};\n" for guard, rate, update in own)
    body = f"x : [0..N];\n[] true -> 1 : (x'=mod(x+1,N+1));\n{lines}"
    return f"module m_{name}\n{body.translate({120: name, 121: other})}endmodule\n"


@given(commands, commands, st.integers(2, 3))
def test_merged_commands_give_the_same_chain(first, second, size):
    text = "ctmc const N=1;\n" + module("a", "b", first) + module("b", "a", second)
    text += 'rewards "r" [go] true : a + 1; endrewards'
    plain = read_prism(text, "plain").with_parameters(N=size)
    with preferring(MERGED):
        merged = read_prism(text, "merged").with_parameters(N=size)
    order = [list(merged.states).index(state) for state in plain.states]
    close(merged.generator().toarray()[np.ix_(order, order)], plain.generator().toarray())
    close(merged.reward("r"), plain.reward("r"))


def test_an_action_that_many_modules_share(write):
    unit = (
        "module u0 x0 : [0..2]; [] x0<2 -> 0.01 : (x0'=x0+1);\n[fix] x0=0 -> true;\n"
        "[fix] x0=1 -> (x0'=0); [fix] x0=2 -> (x0'=0); endmodule\n"
    )
    copies = "".join(f"module u{k} = u0[x0=x{k}] endmodule\n" for k in range(1, 11))
    path = write(
        "shop.prism", f"ctmc module shop [fix] true -> 0.1 : true; endmodule {unit}{copies}"
    )
    close(ctmc.query(ctmc.load(path), "S=? [ x0=2 ]")[0].value, 1 / 121)
