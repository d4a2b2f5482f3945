"""Arrays that carry their first derivatives through arithmetic, for the delta method."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Union

import numpy as np
from scipy.sparse import csr_array

from crcore.models.statistics import Counts, Floats

Operand = Union["Dual", Floats, float]


@dataclass(frozen=True)
class Dual:
    value: Floats
    slope: Floats
    """[element, source]: by each coefficient, then by each chance error of unit variance. Missing columns are 0."""

    __array_ufunc__ = None  # so that an array on the left leaves the arithmetic to us

    @classmethod
    def known(cls, value: Floats) -> "Dual":
        return cls(value, np.zeros((len(value), 0)))

    @classmethod
    def stack(cls, parts: Sequence["Dual"]) -> "Dual":
        width = max(part.slope.shape[1] for part in parts)
        return cls(np.concatenate([part.value for part in parts]), np.vstack([part.wide(width) for part in parts]))

    def wide(self, width: int) -> Floats:
        if width <= self.slope.shape[1]:
            return self.slope
        return np.hstack([self.slope, np.zeros((len(self.value), width - self.slope.shape[1]))])

    def sums(self, weights: csr_array | Floats) -> "Dual":
        return Dual(weights @ self.value, weights @ self.slope)

    def __getitem__(self, index: slice | Counts) -> "Dual":
        return Dual(self.value[index], self.slope[index])

    def __add__(self, other: Operand) -> "Dual":
        if not isinstance(other, Dual):
            return Dual(self.value + other, self.slope)
        return Dual(self.value + other.value, self.wide(other.slope.shape[1]) + other.wide(self.slope.shape[1]))

    def __mul__(self, other: Operand) -> "Dual":
        if not isinstance(other, Dual):
            return Dual(self.value * other, self.slope * np.reshape(other, (-1, 1)))
        return Dual(self.value * other.value, (self * other.value + other * self.value).slope)

    def __rtruediv__(self, other: Operand) -> "Dual":
        return Dual(1 / self.value, -self.slope / self.value[:, None] ** 2) * other

    def __truediv__(self, other: Operand) -> "Dual":
        return self * (1.0 / other)

    def __sub__(self, other: Operand) -> "Dual":
        return self + other * -1.0

    def __rsub__(self, other: Operand) -> "Dual":
        return self * -1.0 + other

    __radd__, __rmul__ = __add__, __mul__
