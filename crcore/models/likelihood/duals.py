"""Arrays that carry their first derivatives through arithmetic, for the delta method."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Union

import numpy as np
from scipy.sparse import csr_array

from crcore.models.likelihood import local_errors
from crcore.models.statistics import Counts, Floats

Operand = Union["Dual", Floats, float]


@dataclass(slots=True)
class Dual:
    """Values with their derivatives, as in the dual numbers of automatic differentiation."""

    value: Floats
    slope: Floats
    """[element, source]: the derivative by each coefficient, and then by each chance error of unit variance. Columns
    that are missing at the end are 0."""
    local: csr_array | None = None
    """In a long series the chance errors are here instead (local_errors.py)."""

    __array_ufunc__ = None  # so that an array on the left leaves the arithmetic to us

    @classmethod
    def known(cls, value: Floats) -> "Dual":
        """Returns values that have no error."""
        return cls(value, np.zeros((len(value), 0)))

    @classmethod
    def stack(cls, parts: Sequence["Dual"]) -> "Dual":
        width = max(part.slope.shape[1] for part in parts)
        values = np.concatenate([part.value for part in parts])
        local = None
        if any(part.local is not None for part in parts):
            own = [local_errors.none(len(part.value)) if part.local is None else part.local for part in parts]
            local = local_errors.one_above_another(own)
        return cls(values, np.vstack([part.padded_slope(width) for part in parts]), local)

    def padded_slope(self, width: int) -> Floats:
        """Returns the slope with at least this many columns."""
        if width <= self.slope.shape[1]:
            return self.slope
        padded = np.zeros((len(self.value), width))
        padded[:, : self.slope.shape[1]] = self.slope
        return padded

    def all_dense(self, coefficients: int) -> "Dual":
        """Returns the same with any local errors among the slopes, as a short series has them."""
        if self.local is None:
            return self
        return Dual(self.value, np.hstack([self.padded_slope(coefficients), self.local.toarray()]))

    def weighted_sums(self, weights: csr_array | Floats) -> "Dual":
        """Returns a sum of the elements for each row of the weights."""
        local = None if self.local is None else csr_array(csr_array(weights) @ self.local)
        return Dual(weights @ self.value, weights @ self.slope, local)

    def __getitem__(self, index: slice | Counts) -> "Dual":
        return Dual(self.value[index], self.slope[index], None if self.local is None else self.local[index])

    def __add__(self, other: Operand) -> "Dual":
        if not isinstance(other, Dual):
            return Dual(self.value + other, self.slope, self.local)
        narrow, wide = self.slope, other.slope
        if narrow.shape[1] > wide.shape[1]:
            narrow, wide = wide, narrow
        slope = wide.copy()
        slope[:, : narrow.shape[1]] += narrow
        return Dual(self.value + other.value, slope, local_errors.added(self.local, other.local))

    def __mul__(self, other: Operand) -> "Dual":
        if not isinstance(other, Dual):
            return self._with_errors_times(other, self.value * other)
        by_product_rule = self * other.value + other * self.value
        return Dual(self.value * other.value, by_product_rule.slope, by_product_rule.local)

    def __rtruediv__(self, other: Operand) -> "Dual":
        return self._with_errors_times(-1 / self.value**2, 1 / self.value) * other

    def _with_errors_times(self, factor: Floats | float, value: Floats) -> "Dual":
        local = None if self.local is None else local_errors.scaled(self.local, factor)
        return Dual(value, self.slope * (factor[:, None] if isinstance(factor, np.ndarray) else factor), local)

    def __truediv__(self, other: Operand) -> "Dual":
        return self * (1.0 / other)

    def __sub__(self, other: Operand) -> "Dual":
        return self + other * -1.0

    def __rsub__(self, other: Operand) -> "Dual":
        return self * -1.0 + other

    __radd__, __rmul__ = __add__, __mul__


class ChanceErrors:
    """Hands out errors that are independent of the fit and of each other, such as that of how many were caught."""

    def __init__(self, coefficients: int, periods: int) -> None:
        self._coefficients = coefficients
        self._are_local = periods > local_errors.LONG_SERIES
        self._sources_in_use = 0

    def new(self, variances: Floats) -> Dual:
        """Returns zeros, each with an error of its own that has this variance."""
        count, sds = len(variances), np.sqrt(np.maximum(variances, 0))
        sources = self._sources_in_use + np.arange(count)
        self._sources_in_use += count
        if self._are_local:
            local = csr_array((sds, sources, np.arange(count + 1)), (count, self._sources_in_use))
            return Dual(0 * variances, np.zeros((count, 0)), local)
        slope = np.zeros((count, self._coefficients + self._sources_in_use))
        slope[np.arange(count), self._coefficients + sources] = sds
        return Dual(0 * variances, slope)

    def adopt(self, quantity: Dual) -> Dual:
        """Returns the quantity with its own chance errors moved to sources that no other has."""
        count, earlier = len(quantity.value), self._sources_in_use
        if quantity.local is not None:
            self._sources_in_use += quantity.local.shape[1]
            local = local_errors.side_by_side([local_errors.none(count, earlier), quantity.local])
            return Dual(quantity.value, quantity.slope, local)
        of_coefficients, of_chance = np.split(quantity.slope, [self._coefficients], axis=1)
        self._sources_in_use += of_chance.shape[1]
        return Dual(quantity.value, np.hstack([of_coefficients, np.zeros((count, earlier)), of_chance]))
