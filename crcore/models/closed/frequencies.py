"""The variance of any smooth function of the capture frequencies (Chao and Lee 1993, equation 2.19)."""

from collections.abc import Callable, Sequence

Formula = Callable[[Sequence[complex]], complex]
"""It must take complex numbers, as its derivatives are found exactly by a complex step."""


def value_and_variance(formula: Formula, f: Sequence[int], size: float | None = None) -> tuple[float, float]:
    """The frequencies are multinomial out of `size` animals; by default, out of the formula's own value."""
    value, first, second = formula(f).real, 0.0, 0.0
    for i, count in enumerate(f):
        if count:
            slope = formula([*f[:i], complex(count, 1e-20), *f[i + 1 :]]).imag / 1e-20
            first, second = first + slope * count, second + slope**2 * count
    return value, second - first**2 / (size or value)
