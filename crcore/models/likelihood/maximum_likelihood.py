"""Fits one model with nobody watching, and finds out which of its coefficients the data determine.

A first fit adds a weak prior. This penalised fit is smooth and stays off every boundary, so it is the one that is
restarted, and it starts the fit by maximum likelihood. It also supplies the errors that vanish at a boundary.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dpotrf, dpotri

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
LEAST_UNIT = 1e-11
NO_MAXIMUM = Reason("no_maximum", "the likelihood has no finite maximum, or the search did not reach it")


@dataclass(frozen=True)
class Maximum:
    """Its shape is worked out when first asked for, as most models are only compared and never reported."""

    likelihood: LogLikelihood
    coefficients: Floats
    prior: Floats | float
    nearby_information: tuple[Floats, Floats] | None = None
    """That of a costly fit's last point, which then serves for the maximum."""

    @cached_property
    def _shape(self) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            information = self.nearby_information or _information(self.likelihood.at(self.coefficients), self.prior)
            return _axes_and_curvature(*information)

    @property
    def axes(self) -> Floats:
        """[coefficient, axis]: independent directions, each as long as one animal's information would leave it."""
        return self._shape[0]

    @property
    def curvature(self) -> Floats:
        """[axis]"""
        return self._shape[1]

    @cached_property
    def informed(self) -> NDArray[np.bool_]:
        """Whether the data determine the coefficients along each axis."""
        return _is_informed(self.curvature)


@dataclass(frozen=True)
class Fit:
    loglik: float
    best: Maximum
    penalised: Maximum
    """The maximum with the weak prior."""
    on_boundary: bool
    parameters: float
    """The rank of the Hessian, less the shrinkage of random effects. On the scale of `axes` a parameter at a boundary
    keeps its curvature, and so counts."""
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

    # As a rule every direction is well informed, which a Cholesky factor shows far sooner than the axes do.
    _, has_a_weak_direction = dpotrf(information - 10 * UNINFORMED * unit - LEAST_UNIT * np.eye(len(unit)))
    if not has_a_weak_direction:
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
