"""Fits one model with nobody watching, and finds out which of its coefficients the data determine.

A first fit adds a weak prior. This penalised fit is smooth and stays off every boundary, so it is the one that is
restarted, and it starts the fit by maximum likelihood. It also supplies the errors that vanish at a boundary.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dpotrf, dpotri, dtrtri

from crcore.models.likelihood.condensing import condensed
from crcore.models.likelihood.evaluation import Evaluation, LogLikelihood
from crcore.models.likelihood.newton import maximise_from
from crcore.models.likelihood.unfit import Unfit
from crcore.models.reasons import Reason
from crcore.models.statistics import Floats

BOUNDARY = 1e-4
"""A probability below this is on its boundary."""
NEAR_ENOUGH = 0.003
"""A costly fit stops this near its maximum, in -2 log L. That may be short of a boundary, so it counts as on one."""
UNINFORMED = 0.005
"""A direction counts as flat if its curvature is below this, in animals' worth of information."""
LEAST_UNIT, HUGE = 1e-11, 1e7
NO_MAXIMUM = Reason("no_maximum", "the likelihood has no finite maximum, or the search did not reach it")


class Directions(NamedTuple):
    """Each is [coefficient, direction]."""

    informed: Floats
    """Those along which the data determine the coefficients. Their errors are independent, and each is one long."""
    flat: Floats
    """The others, each as long as one animal's information would leave it."""
    curvature: Floats
    """Along each informed direction, in animals' worth of information. It is left empty if none is flat."""


@dataclass(frozen=True)
class Maximum:
    """Its directions are worked out when first asked for, as most models are only compared and never reported."""

    likelihood: LogLikelihood
    coefficients: Floats
    prior: Floats | float
    nearby_information: tuple[Floats, Floats] | None = None
    """That of a costly fit's last point, which then serves for the maximum."""

    @cached_property
    def directions(self) -> Directions:
        with np.errstate(all="ignore"):
            information = self.nearby_information or _information(self.likelihood.at(self.coefficients), self.prior)
            return _directions(*information)


@dataclass(frozen=True)
class Fit:
    loglik: float
    best: Maximum
    penalised: Maximum
    """The maximum with the weak prior."""
    on_boundary: bool
    parameters: float
    """The rank of the Hessian, less the shrinkage of random effects. Measured against one animal's information, a
    parameter at a boundary keeps its curvature, and so counts."""
    rivals: Sequence[tuple[float, Floats]] = ()
    """The log-likelihood and coefficients of other maxima, where they were looked for."""


def fit(likelihood: LogLikelihood, starts: Sequence[Floats]) -> Fit:
    """Makes the penalised fit from each start, and maximises the likelihood from the best of them."""
    likelihood = condensed(likelihood)
    results = [maximise_from(likelihood, start, likelihood.weak_prior) for start in starts]
    penalised = max(results, key=lambda result: result.height)
    return fit_from(likelihood, penalised.last, penalised.coefficients)


def fit_from(likelihood: LogLikelihood, start: Floats | Evaluation, penalised: Floats) -> Fit:
    """Finds the maximum of the likelihood that `start` leads to. `penalised` is the maximum with the weak prior."""
    tolerance, second_tolerance = (NEAR_ENOUGH, NEAR_ENOUGH) if likelihood.is_costly else (1e-7, 1e-5)
    result = maximise_from(likelihood, start, prior=0.0, tolerance=tolerance)
    if not result.converged:  # along a curved ridge, the last millionths come slowly
        result = maximise_from(likelihood, result.last, prior=0.0, tolerance=second_tolerance)
    if not result.converged:
        raise Unfit(NO_MAXIMUM)

    with np.errstate(all="ignore"):
        information = _information(result.last, prior=0.0)
        parameters = _count_parameters(*information, likelihood.precision)
    penalty = likelihood.precision @ result.coefficients**2 / 2
    least_probable = result.last.log_probabilities[~likelihood.ruled_out].min()
    return Fit(
        loglik=float(result.height + penalty),
        best=Maximum(likelihood, result.coefficients, 0.0, information if likelihood.is_costly else None),
        penalised=Maximum(likelihood, penalised, likelihood.weak_prior),
        on_boundary=likelihood.is_costly or bool(least_probable < np.log(BOUNDARY)),
        parameters=parameters,
    )


def _count_parameters(information: Floats, unit: Floats, precision: Floats) -> float:
    """Counts the directions that the data inform, less the shrinkage of random effects."""
    if not np.isfinite(information.sum() + unit.sum()):
        raise Unfit(NO_MAXIMUM)

    if _is_well_informed(information, unit):
        if not precision.any():
            return float(len(precision))
        factor, _ = dpotrf(information)
        covariance, _ = dpotri(factor)
        return float(len(precision) - precision @ covariance.diagonal())

    axes, curvature = _axes_and_curvature(information, unit)
    is_a_saddle = curvature.min() < -0.1 - 1e-9 * curvature.max()
    if is_a_saddle:
        raise Unfit(NO_MAXIMUM)
    informed = _is_informed(curvature)
    curvature_of_penalty = precision @ axes**2
    return float(informed.sum() - (curvature_of_penalty[informed] / curvature[informed]).sum())


def _is_well_informed(information: Floats, unit: Floats) -> bool:
    """As a rule every direction is, which a Cholesky factor shows far sooner than the axes do."""
    _, has_a_weak_direction = dpotrf(information - 10 * UNINFORMED * unit - LEAST_UNIT * np.eye(len(unit)))
    return not has_a_weak_direction


def _directions(information: Floats, unit: Floats) -> Directions:
    if np.isfinite(information.sum() + unit.sum()) and _is_well_informed(information, unit):
        _, has_a_huge_curvature = dpotrf(HUGE * unit - information)  # beside which a small one may be only rounding
        if not has_a_huge_curvature:
            return Directions(dtrtri(dpotrf(information)[0])[0], np.zeros((len(unit), 0)), np.zeros(0))
    axes, curvature = _axes_and_curvature(information, unit)
    is_informed = _is_informed(curvature)
    return Directions(
        axes[:, is_informed] / np.sqrt(curvature[is_informed]), axes[:, ~is_informed], curvature[is_informed]
    )


def _information(evaluation: Evaluation, prior: Floats | float) -> tuple[Floats, Floats]:
    """Returns that of the data, and that of one animal."""
    return -evaluation.hessian(prior), evaluation.unit_information()


def _axes_and_curvature(information: Floats, unit: Floats) -> tuple[Floats, Floats]:
    """Measures the information against that of one animal, so that its size does not depend on the link's scale."""
    information, unit = (np.where(np.isfinite(matrix), matrix, 0) for matrix in (information, unit))
    unit_sizes, unit_axes = np.linalg.eigh(unit)
    whitening = unit_axes / np.sqrt(np.maximum(unit_sizes, LEAST_UNIT))
    curvature, rotation = np.linalg.eigh(whitening.T @ information @ whitening)
    return whitening @ rotation, curvature


def _is_informed(curvature: Floats) -> NDArray[np.bool_]:
    return np.asarray(curvature > UNINFORMED + 1e-9 * curvature.max())
