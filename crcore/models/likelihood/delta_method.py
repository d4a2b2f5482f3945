"""Carries the errors of a fit to each quantity that the model reports, and finds those that it cannot estimate."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from math import sqrt

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from crcore.models.intervals import UNBOUNDED
from crcore.models.likelihood import local_errors
from crcore.models.likelihood.duals import Dual
from crcore.models.likelihood.labels import Label
from crcore.models.likelihood.maximum_likelihood import UNINFORMED, Fit, Maximum
from crcore.models.reasons import Reason
from crcore.models.statistics import Floats

NUMBERS_OF_ANIMALS = ("abundance", "superpopulation", "recruitment")
HOPELESS_CV = 2.5
CONFOUNDED = Reason("confounded", "confounded: the data cannot tell it from other parameters of the model")


@dataclass(frozen=True)
class FittedQuantity:
    """One quantity under one model or average. It has an element for each period or interval, or one in all."""

    value: Floats
    errors: Floats
    """[element, source]: independent errors of unit variance, which are the same for all of a model's quantities."""
    penalised_value: Floats
    penalised_variance: Floats
    """These two come from the fit that has a weak prior."""
    why_missing: NDArray[np.object_]
    """The Reason that there is no estimate, or an empty string.

    Put one in by assignment: `np.where` and `np.full` would turn it into plain text, without its code.
    """
    support: Floats
    """The weight of the models that could estimate it."""
    local: csr_array | None = None
    """Further errors, in a long series (local_errors.py)."""

    @cached_property
    def se(self) -> Floats:
        return _standard_errors(self.errors, self.local)

    @property
    def is_fixed(self) -> bool:
        """Whether the model sets the quantity, and does not estimate it."""
        return not self.penalised_variance.any()


def with_errors(
    at_best: Mapping[Label, Dual], at_penalised: Mapping[Label, Dual], fit: Fit, c_hat: float
) -> dict[Label, FittedQuantity]:
    """Takes the quantities, with their derivatives, at the two maxima of a fit."""
    fitted: dict[Label, FittedQuantity] = {}
    for label, quantity in at_best.items():
        errors, local, is_confounded = _errors(quantity, fit.best, c_hat)
        penalised_errors, penalised_local, _ = _errors(at_penalised[label], fit.penalised, c_hat)
        se, penalised_se = _standard_errors(errors, local), _standard_errors(penalised_errors, penalised_local)
        if fit.on_boundary:  # there a parameter's error vanishes, though the parameter is not known
            widening = np.maximum(se / np.maximum(penalised_se, 1e-300), 1)
            errors = penalised_errors * widening[:, None]
            local = None if penalised_local is None else local_errors.scaled(penalised_local, widening)

        is_bounded = np.isfinite(quantity.value + penalised_se) & (se < _largest_useful_se(label, at_best))
        why_missing = np.full(len(se), "", dtype=object)
        why_missing[~is_bounded] = UNBOUNDED
        why_missing[is_confounded] = CONFOUNDED
        if label.quantity == "recruitment":  # it needs the abundance at both ends of its interval
            of_abundance = fitted[Label("abundance")].why_missing
            at_start, at_end = of_abundance[:-1], of_abundance[1:]
            why_missing = np.where(at_end != "", at_end, why_missing)
            why_missing = np.where(at_start != "", at_start, why_missing)
        errors[why_missing != ""] = 0
        if local is not None:
            local.data[np.repeat(why_missing != "", np.diff(local.indptr))] = 0

        fitted[label] = FittedQuantity(
            value=quantity.value,
            errors=errors,
            penalised_value=at_penalised[label].value,
            penalised_variance=penalised_se**2,
            why_missing=why_missing,
            support=np.ones(len(se)),
            local=local,
        )
    return fitted


def _standard_errors(errors: Floats, local: csr_array | None) -> Floats:
    return np.asarray(np.sqrt(np.einsum("es,es->e", errors, errors) + local_errors.variances(local)))


def _largest_useful_se(label: Label, quantities: Mapping[Label, Dual]) -> Floats | float:
    if label.quantity not in NUMBERS_OF_ANIMALS:
        return np.inf
    size = np.abs(quantities[label].value) + 2
    if label.quantity == "recruitment":
        size = size + quantities[Label("abundance")].value[1:]
    return np.asarray(HOPELESS_CV * size)


def _errors(quantity: Dual, maximum: Maximum, c_hat: float) -> tuple[Floats, csr_array | None, NDArray[np.bool_]]:
    """Returns the errors, any local ones, and whether each element changes along a direction in which the likelihood
    does not."""
    size, directions = len(maximum.coefficients), maximum.directions
    slope = quantity.padded_slope(size)
    by_coefficient, chance_errors = slope[:, :size], slope[:, size:]
    errors = by_coefficient @ directions.informed

    is_confounded = np.zeros(len(errors), dtype=bool)
    if directions.flat.size:
        along_flat_axes = ((by_coefficient @ directions.flat) ** 2).sum(axis=1)
        outweighs_the_error = along_flat_axes > UNINFORMED * (errors**2).sum(axis=1)
        exceeds_rounding = along_flat_axes > 1e-6 * (along_flat_axes + errors**2 @ directions.curvature)
        is_confounded = outweighs_the_error & exceeds_rounding
    local = None if quantity.local is None else local_errors.scaled(quantity.local, sqrt(c_hat))
    return np.concatenate([errors, chance_errors], axis=1) * sqrt(c_hat), local, is_confounded
