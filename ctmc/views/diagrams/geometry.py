"""Shapes and curves. A point is a complex number, in typographic points, with y upwards."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

STEP = 10  # centres are multiples of this, so that TikZ gets round coordinates
_REACH = 0.3915  # of a curve's control points, as a share of its chord: TikZ's own figure
LOOP_REACH = 36


@dataclass(frozen=True)
class Shape:
    centre: complex
    size: complex
    oval: bool = False

    def rim(self, way: Any) -> Any:
        """Where rays from the centre leave it."""
        across, up = 2 * abs(way.real) / self.size.real, 2 * abs(way.imag) / self.size.imag
        return self.centre + way / (np.hypot if self.oval else np.maximum)(across, up)


@dataclass(frozen=True)
class Curve:
    """An arrow as TikZ draws it, given the directions of its ends from the two centres."""

    source: Shape
    target: Shape
    out: int  # in degrees
    into: int

    @cached_property
    def controls(self) -> np.ndarray:
        return controls(self.source, self.target, np.array(self.out), np.array(self.into))

    @cached_property
    def length(self) -> float:
        return float(abs(np.diff(along(self.controls, np.linspace(0, 1, 9)))).sum())

    def points(self, spacing: float) -> np.ndarray:
        return along(self.controls, np.linspace(0, 1, int(self.length / spacing) + 4))


def controls(source: Shape, target: Shape, out: np.ndarray, into: np.ndarray) -> np.ndarray:
    """The four points of each cubic, along a last axis."""
    leaving, entering = np.exp(1j * np.radians(out)), np.exp(1j * np.radians(into))
    tail, tip = source.rim(leaving), target.rim(entering)
    reach = LOOP_REACH if source == target else _REACH * abs(tip - tail)
    return np.stack([tail, tail + reach * leaving, tip + reach * entering, tip], axis=-1)


def along(cubics: np.ndarray, t: np.ndarray) -> np.ndarray:
    s = 1 - t
    return cubics @ np.array([s**3, 3 * s * s * t, 3 * s * t * t, t**3])


def distance(offset: Any, size: Any) -> Any:
    """To a box of this size, from points at these offsets from its centre."""
    return np.hypot(
        np.maximum(abs(offset.real) - size.real / 2, 0),
        np.maximum(abs(offset.imag) - size.imag / 2, 0),
    )


def around(shapes: Sequence[Shape]) -> Shape:
    """The least box that holds them."""
    corners = np.array([shape.centre + way * shape.size / 2 for shape in shapes for way in (-1, 1)])
    low, high = (complex(end(corners.real), end(corners.imag)) for end in (np.min, np.max))
    return Shape((low + high) / 2, high - low)


def bearing(way: complex) -> int:
    return round(float(np.angle(way, deg=True)))


def stepped(length: float) -> int:
    return STEP * int(np.ceil(length / STEP - 1e-9))
