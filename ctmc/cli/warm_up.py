"""Small problems that between them use the kernels of large chains. The installation runs the two
parts side by side."""

import sys

import numpy as np
from scipy.sparse import csr_array

from ctmc import solvers
from ctmc.chain.exploration.compiled import explore_compiled
from ctmc.chain.exploration.merging import merged
from ctmc.chain.exploration.program import program_of
from ctmc.chain.exploration.sizing import has_more_states_than
from ctmc.expressions import parse
from ctmc.formats.prism.reader import read_prism
from ctmc.model.model import compiled
from ctmc.planning import preferring
from ctmc.queries.query import query
from ctmc.solvers import structure
from ctmc.solvers.long_run.dissection import rough_work
from ctmc.solvers.transient.oscillation import blurred_above

_BITS = 15  # enough for levels that threads share
_STATES = 40


def exploring() -> None:
    bits = (f"module m{k} x{k} : bool; [] !x{k} -> (x{k}'=true); endmodule" for k in range(_BITS))
    model = compiled(read_prism("ctmc " + " ".join(bits), "cube"))
    program = program_of(model.declared.dynamics(), [model.scope])  # type: ignore[arg-type]
    keys, indptr, _, events = explore_compiled(program)
    merged(keys, indptr, events, np.zeros((_BITS, 1), dtype=np.int64))
    parse("a + b")
    has_more_states_than(program, 1)
    query(read_prism("ctmc module m x : [0..1]; [] x=0 -> (x'=1); endmodule", "bit"), "S=? [ x=1 ]")


def solving() -> None:
    rates = csr_array(np.eye(_STATES, k=1) + 2 * np.eye(_STATES, k=-1))
    first, last, times = np.eye(_STATES)[0], np.arange(_STATES) == _STATES - 1, np.array([500.0])
    for name in ("sparse elimination", "Gauss-Seidel"):
        with preferring(name, structure.COMPILED):
            solvers.limit_distribution(rates, first)
            solvers.first_passage(rates, ~last, first)
    for name in ("uniformisation", "uniformisation with momentum", "implicit Krylov"):
        with preferring(name):
            solvers.transient_values(rates, first, times, first[:, None], accumulate=True)
    rough_work(rates)
    blurred_above(rates, first, first + 1, 1.0, 1e3, 1e3)


if __name__ == "__main__":
    {"explorer": exploring, "solvers": solving}[sys.argv[1]]()
