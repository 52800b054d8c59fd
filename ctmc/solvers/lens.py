"""How to judge numbers whose imaginary parts carry a derivative.

Those parts are far too small to show in a modulus, and a state with no mass of its own may hold
the whole derivative. So every test of size or of convergence looks through a `Lens`.
"""

from dataclasses import dataclass

import numpy as np

from ctmc.solvers.solution import EPSILON

_LEAST_NUDGE = 1e-100  # so that nothing overflows when it is divided by one
# Where a derivative passes through 0, it keeps the rounding of neighbours a few times as elastic.
_ELASTICITY = 4.0


@dataclass(frozen=True)
class Lens:
    """`nudge` is the imaginary part, for each unit of real part, of an ordinary derivative.

    `from_zero` says that the nudge moves something away from 0. No real part then gives the
    derivative a scale, and it must be right however small it is.
    """

    nudge: float = 1.0
    from_zero: bool = False

    @classmethod
    def of(cls, *inputs: np.ndarray) -> "Lens":
        """The finest lens that any of a solver's inputs calls for."""
        nudges, from_zero = [], False
        for values in inputs:
            if not (np.iscomplexobj(values) and values.imag.any()):
                continue
            nudged = values[values.imag != 0]
            real, imaginary = np.abs(nudged.real), np.abs(nudged.imag)
            ordinary = imaginary < EPSILON * real
            if ordinary.any():
                nudges.append((imaginary[ordinary] / real[ordinary]).max())
            if not ordinary.all():
                nudges.append(imaginary[~ordinary].max() / np.abs(values).max())
                from_zero = True
        return cls(max(float(min(nudges, default=1)), _LEAST_NUDGE), from_zero)

    @property
    def slack(self) -> float:
        """An imaginary part is judged against itself plus this many times its real part."""
        return _ELASTICITY * self.nudge

    def size(self, values: np.ndarray) -> np.ndarray:
        """Magnitudes in which a derivative counts as much as a value."""
        if not np.iscomplexobj(values):
            return np.abs(values)
        return np.abs(values.real) + np.abs(values.imag) / self.nudge

    def excess(self, change: np.ndarray, values: np.ndarray, allowed: float) -> np.ndarray:
        """The size of what is left of `change` once `allowed` times `values` is forgiven."""
        with np.errstate(under="ignore"):
            left = np.maximum(np.abs(change.real) - allowed * np.abs(values), 0)
            if np.iscomplexobj(change):
                scale = np.abs(values.imag) + self.slack * np.abs(values.real)
                left += np.maximum(np.abs(change.imag) - allowed * scale, 0) / self.nudge
        return left
