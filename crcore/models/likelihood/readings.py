"""What a fit says of each quantity, with its errors; and the average of that over several models."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crcore.models.intervals import UNBOUNDED
from crcore.models.likelihood.duals import Dual
from crcore.models.likelihood.fit import UNINFORMED, Fit, Maximum
from crcore.models.statistics import Floats

NUMBERS = ("abundance", "superpopulation", "recruitment")
HOPELESS_CV = 2.5
CONFOUNDED = "confounded: the data cannot tell it from other parameters of the model"
OUTWEIGHED = "the models that have most of the weight cannot estimate it"


class Label(NamedTuple):
    quantity: str
    group: tuple[str, ...] = ()
    """Each part narrows the one before, so a model that lacks the group stands by the wider one."""


@dataclass(frozen=True)
class Reading:
    """An element for each period or interval, or one for the whole series."""

    value: Floats
    errors: Floats
    """[element, source]: independent errors of unit variance, which are the same for all of a model's readings."""
    calm: Floats
    calm_variance: Floats
    """With `calm`, the value in the fit that has a weak prior."""
    lack: NDArray[np.object_]
    """Why there is no estimate, or an empty string."""
    support: Floats
    """The weight of the models that could estimate it."""

    @cached_property
    def se(self) -> Floats:
        return np.asarray(np.linalg.norm(self.errors, axis=1))

    @property
    def fixed(self) -> bool:
        """Whether the model sets it."""
        return not self.calm_variance.any()


def read(best: Mapping[Label, Dual], calm: Mapping[Label, Dual], fit: Fit, c_hat: float) -> dict[Label, Reading]:
    """From the quantities at the two maxima of a fit."""
    readings: dict[Label, Reading] = {}
    for label, dual in best.items():
        errors, confounded = _errors(dual, fit.best, c_hat)
        smooth = _errors(calm[label], fit.calm, c_hat)[0]
        se, smooth_se = np.linalg.norm(errors, axis=1), np.linalg.norm(smooth, axis=1)
        if fit.on_boundary:  # where a parameter's error vanishes, though it is not known
            errors = smooth * np.maximum(se / np.maximum(smooth_se, 1e-300), 1)[:, None]
        lack = np.full(len(se), "", dtype=object)
        scale = np.abs(dual.value) + 2 if label.quantity in NUMBERS else np.inf
        if label.quantity == "recruitment":
            scale = scale + best[Label("abundance")].value[1:]
        lack[~(np.isfinite(dual.value + smooth_se) & (se < HOPELESS_CV * scale))] = UNBOUNDED
        lack[confounded] = CONFOUNDED
        if label.quantity == "recruitment":
            ends = readings[Label("abundance")].lack
            lack = np.where(ends[:-1] != "", ends[:-1], np.where(ends[1:] != "", ends[1:], lack))
        errors[lack != ""] = 0
        readings[label] = Reading(dual.value, errors, calm[label].value, smooth_se**2, lack, np.ones(len(se)))
    return readings


def average(models: Sequence[Mapping[Label, Reading]], weights: Floats) -> dict[Label, Reading]:
    """The mean and covariance of the mixture of the models (Buckland et al. 1997; Burnham and Anderson 2004).

    Each element is averaged over the models that can estimate it, and needs those to have half the weight.
    """
    widths = [max(reading.errors.shape[1] for reading in model.values()) for model in models]
    found = {}
    for label in dict.fromkeys(label for model in models for label in model if label.quantity != "effect"):
        wider = [Label(label.quantity, label.group[:size]) for size in range(len(label.group), -1, -1)]
        parts = [next((model[other] for other in wider if other in model), None) for model in models]
        some = next(part for part in parts if part)
        nothing = Reading(some.value, some.errors[:, :0], some.calm, some.calm, np.full(len(some.se), "?"), some.se)
        found[label] = _mixture([part or nothing for part in parts], weights, widths)
    return found


def _errors(dual: Dual, maximum: Maximum, c_hat: float) -> tuple[Floats, NDArray[np.bool_]]:
    """With whether each element changes along a direction in which the likelihood does not."""
    size, informed = len(maximum.theta), maximum.informed
    slope = dual.wide(size)
    along = slope[:, :size] @ maximum.axes
    errors = along * informed / np.sqrt(np.maximum(maximum.curvature, UNINFORMED))
    flat = (along[:, ~informed] ** 2).sum(axis=1)
    confounded = (flat > UNINFORMED * (errors**2).sum(axis=1)) & (flat > 1e-6 * (along**2).sum(axis=1))
    return np.hstack([errors, slope[:, size:]]) * np.sqrt(c_hat), confounded


def _mixture(parts: Sequence[Reading], weights: Floats, widths: Sequence[int]) -> Reading:
    able = np.array([part.lack == "" for part in parts])
    support = weights @ able
    shares = weights[:, None] * able / np.maximum(support, 1e-300)
    values, calms, variances = (
        np.where(able, [getattr(part, name) for part in parts], 0) for name in ("value", "calm", "calm_variance")
    )
    value, calm = (shares * values).sum(axis=0), (shares * calms).sum(axis=0)
    within = [Dual(value, part.errors).wide(width) for part, width in zip(parts, widths, strict=True)]
    errors = np.hstack(
        [
            *(e * s[:, None] for e, s in zip(within, np.sqrt(shares), strict=True)),
            (np.sqrt(shares) * (values - value)).T,
        ]
    )
    lack = np.where(support < 0.5, OUTWEIGHED, "").astype(object)
    return Reading(value, errors, calm, (shares * (variances + (calms - calm) ** 2)).sum(axis=0), lack, support)
