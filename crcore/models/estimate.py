"""An estimate, or the reason that there is none."""

from collections import defaultdict
from collections.abc import Callable, ItemsView, Iterable, Iterator, Mapping, Sequence, ValuesView
from dataclasses import dataclass, field
from math import hypot, isfinite, nan
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from crcore.models.reasons import Reason, joined

Errors = Mapping[tuple[str, int], float]
"""An estimate's error as a weighted sum of independent errors of unit variance, each with a name.

Estimates that share a named error covary, so sums and products carry their covariances with them.
"""
SHARED = ("shared", 0)
"""The error that a population's closed estimates have in common, because it is their model's."""


class ErrorsOfAFit(Errors):
    """Errors whose names are all ("fit", number). They may be thousands, so they are held as two arrays."""

    def __init__(self, numbers: NDArray[np.int32], weights: NDArray[np.float64]) -> None:
        self.numbers = numbers
        self.weights = weights

    def __getitem__(self, source: tuple[str, int]) -> float:
        name, number = source
        if name != "fit" or not len(found := self.weights[self.numbers == number]):
            raise KeyError(source)
        return float(found[0])

    def __iter__(self) -> Iterator[tuple[str, int]]:
        return (("fit", number) for number in self.numbers.tolist())

    def __len__(self) -> int:
        return len(self.numbers)

    def items(self) -> ItemsView[tuple[str, int], float]:
        return dict(zip(self, self.weights.tolist(), strict=True)).items()

    def values(self) -> ValuesView[float]:
        return dict(enumerate(self.weights.tolist())).values()


@dataclass(frozen=True, init=False)
class Estimate:
    """A number with its standard error and 95% interval. What is unknown is NaN.

    `cautions` are about this number alone, such as a cap or a wide interval. `doubts` are about the data
    or the model, and so pass to whatever is computed from it.
    """

    value: float
    se: float
    lower: float
    upper: float
    uncapped: float
    cautions: tuple[Reason, ...]
    doubts: tuple[Reason, ...]
    errors: Errors = field(repr=False)
    profile: Callable[[], tuple[float, float]] | None = field(repr=False, compare=False)
    """Finds the profile-likelihood interval, where there is one."""

    def __init__(
        self,
        value: float = nan,
        se: float = nan,
        lower: float = nan,
        upper: float = nan,
        uncapped: float = nan,
        cautions: tuple[Reason, ...] = (),
        doubts: tuple[Reason, ...] = (),
        errors: Errors | None = None,
        profile: Callable[[], tuple[float, float]] | None = None,
    ) -> None:
        # A large run makes a great many, and a frozen dataclass's own way to set its fields is three times as slow.
        own = self.__dict__
        own["value"], own["se"], own["lower"], own["upper"], own["uncapped"] = value, se, lower, upper, uncapped
        own["cautions"], own["doubts"], own["profile"] = cautions, doubts, profile
        own["errors"] = {} if errors is None else errors

    @classmethod
    def not_estimable(cls, reason: Reason) -> Self:
        return cls(cautions=(reason,))

    @property
    def estimable(self) -> bool:
        return isfinite(self.value)

    @property
    def status(self) -> str:
        if not isfinite(self.value):
            return "not_estimable"
        return "caution" if self.cautions or self.doubts else "ok"

    @property
    def reason(self) -> Reason | None:
        return joined(self.cautions + self.doubts)

    def but(self, **fields: Any) -> Self:
        """A copy with other values in some fields. It takes a fraction of the time of `dataclasses.replace`.

        >>> Estimate(100, se=10).but(se=20).se
        20
        """
        copy = object.__new__(type(self))
        copy.__dict__.update(self.__dict__, **fields)
        if len(copy.__dict__) > len(self.__dict__):
            raise TypeError(f"an estimate has no field {sorted(fields.keys() - self.__dict__.keys())}")
        return copy

    def with_caution(self, *reasons: Reason) -> Self:
        if not (reasons and self.estimable):
            return self
        return self.but(cautions=tuple(dict.fromkeys(self.cautions + reasons)))

    def with_doubt(self, *reasons: Reason) -> Self:
        if not (reasons and self.estimable):
            return self
        return self.but(doubts=tuple(dict.fromkeys(self.doubts + reasons)))


def combine(terms: Iterable[tuple[float, Errors]]) -> Errors:
    """The error of a function of estimates, from its derivative by each (the delta method)."""
    terms = list(terms)
    of_fits = [(derivative, errors) for derivative, errors in terms if isinstance(errors, ErrorsOfAFit)]
    if terms and len(of_fits) == len(terms):
        return _combine_arrays(of_fits)
    total: dict[tuple[str, int], float] = defaultdict(float)
    for derivative, errors in terms:
        for source, weight in errors.items():
            total[source] += derivative * weight
    return dict(total)


def _combine_arrays(terms: Sequence[tuple[float, ErrorsOfAFit]]) -> ErrorsOfAFit:
    numbers, place = np.unique(np.concatenate([errors.numbers for _, errors in terms]), return_inverse=True)
    weights = np.concatenate([derivative * errors.weights for derivative, errors in terms])
    return ErrorsOfAFit(numbers, np.bincount(place, weights, len(numbers)).astype(float))


def standard_error(errors: Errors) -> float:
    if isinstance(errors, ErrorsOfAFit):
        return hypot(*errors.weights.tolist())
    return hypot(*errors.values())


def covariance(first: Estimate, second: Estimate) -> float:
    return sum(weight * second.errors.get(source, 0.0) for source, weight in first.errors.items())
