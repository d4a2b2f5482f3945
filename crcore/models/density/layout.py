"""Where the traps stand, and where each capture was made."""

from dataclasses import dataclass
from functools import cached_property
from math import pi

import numpy as np
from numpy.typing import NDArray

from crcore.models.statistics import Counts, Floats

HECTARE = 10_000


@dataclass(frozen=True)
class Outline:
    area: float
    perimeter: float

    def with_strip(self, width: float) -> float:
        """The area out to `width` beyond a convex outline (Otis et al. 1978, Appendix L)."""
        return self.area + self.perimeter * width + pi * width**2

    def growth(self, width: float) -> float:
        """The derivative of that area by the width."""
        return self.perimeter + 2 * pi * width


@dataclass(frozen=True)
class Locations:
    """An element for each capture whose position is known."""

    animal: Counts
    occasion: Counts
    """From 0."""
    lost: NDArray[np.bool_]
    xy: Floats


@dataclass(frozen=True)
class Grid:
    """The lines on which the traps of a full rectangular grid stand."""

    xs: Floats
    ys: Floats

    def cells(self, xy: Floats) -> tuple[Counts, Counts]:
        """The nearest column and row."""
        return np.abs(xy[:, :1] - self.xs).argmin(axis=1), np.abs(xy[:, 1:] - self.ys).argmin(axis=1)

    def ring(self, column: Counts, row: Counts) -> Counts:
        """0 for the outermost traps, 1 for those just inside them, and so on."""
        return np.minimum(np.minimum(column, len(self.xs) - 1 - column), np.minimum(row, len(self.ys) - 1 - row))

    def inside(self, ring: int) -> Outline:
        """The outline of this ring and all within it."""
        width, height = (float(lines[-1 - ring] - lines[ring]) for lines in (self.xs, self.ys))
        return Outline(width * height, 2 * (width + height))


@dataclass(frozen=True)
class Layout:
    traps: Floats

    @cached_property
    def grid(self) -> Grid | None:
        """The grid that the traps form, if they fill one that lies along the axes."""
        rounded = np.unique(self.traps.round(2), axis=0)
        xs, ys = np.unique(rounded[:, 0]), np.unique(rounded[:, 1])
        return Grid(xs, ys) if min(len(xs), len(ys)) > 1 and len(xs) * len(ys) == len(rounded) else None

    @cached_property
    def outline(self) -> Outline:
        """The convex hull of the traps. That of a line has no area, and runs there and back."""
        from scipy.spatial import ConvexHull, QhullError

        try:
            hull = ConvexHull(self.traps - self.traps[0])
        except QhullError:
            return Outline(0.0, 2 * float(np.hypot(*np.ptp(self.traps, axis=0))))
        return Outline(float(hull.volume), float(hull.area))
