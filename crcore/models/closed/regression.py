"""The two regression estimators (Seber 1982). Their variances come from the scatter about the line."""

from functools import cache
from math import sqrt

from scipy.special import stdtrit

from crcore.models import intervals
from crcore.models.closed import removal
from crcore.models.closed.likelihood_in_n import NO_RECAPTURE
from crcore.models.closed.m0 import m0_ceiling
from crcore.models.estimate import Estimate
from crcore.models.reasons import Reason
from crcore.models.statistics import PeriodStatistics

FEW_POINTS = Reason("few_occasions", "the regression has so few points that its standard error is itself rough")


def removal_regression(period: PeriodStatistics) -> Estimate:
    """Model Mb: new animals against those caught before, a line that reaches 0 at N (Pollock 1995, equation 3.1).

    >>> from crcore.models.closed.examples import with_first_captures
    >>> round(removal_regression(with_first_captures([40, 20, 10])).value)
    80
    """
    t = period.t
    if t < 3:
        return Estimate.not_estimable(Reason("too_few_occasions", "needs at least 3 occasions"))
    M, u = period.M.tolist(), period.u.tolist()
    mean_marked, mean_new = sum(M) / t, sum(u) / t
    xx = xy = yy = 0.0
    for marked, new in zip(M, u, strict=True):
        x, y = marked - mean_marked, new - mean_new
        xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
    if xy >= -1e-9:
        return Estimate.not_estimable(removal.NO_DECLINE)
    p = -xy / xx
    size, scatter = mean_marked + mean_new / p, (yy - p**2 * xx) / (t - 2)
    leverage = (1 / t + (size - mean_marked) ** 2 / xx) / p**2
    # Points may line up by chance, so the interval takes their scatter as at least binomial.
    variance = max(scatter, mean_new * (1 - p)) * leverage
    found = intervals.abundance(size, variance, period.animals, lambda: max(size, period.animals) + 3 / p)
    if found.estimable and scatter > 1e-9:
        found = found.but(se=sqrt(scatter * leverage))
    return found.with_doubt(FEW_POINTS) if t < 6 else found


def schumacher_eschmeyer(period: PeriodStatistics) -> Estimate:
    """Model Mt: the marked share of each catch against the number marked, a line of slope 1 / N through 0.

    The interval is Student's on that slope. Losses on capture are treated as in Schnabel's estimator.

    >>> from crcore.models.closed.examples import with_histories
    >>> period = with_histories({"100": 45, "110": 4, "101": 1, "010": 31, "011": 5, "001": 24})
    >>> round(schumacher_eschmeyer(period).value, 1)  # (40 * 50**2 + 30 * 86**2) / (4 * 50 + 6 * 86)
    449.6
    """
    if not period.recaptures:
        return Estimate.not_estimable(NO_RECAPTURE)
    columns = (period.n.tolist(), period.m.tolist(), period.at_large.tolist(), period.gone.tolist())
    points = [point for point in zip(*columns, strict=True) if point[0] and point[2]]
    if len(points) < 2:
        return Estimate.not_estimable(Reason("too_few_occasions", "needs catches on at least 3 occasions"))
    xx = sum(n * M**2 for n, _, M, _ in points)
    slope = sum(m * M for _, m, M, _ in points) / xx
    lost = sum(n * M**2 * gone for n, _, M, gone in points) / xx
    se = sqrt(sum((m - n * M * slope) ** 2 / n for n, m, M, _ in points) / (len(points) - 1) / xx)
    margin = _students_point(len(points) - 1) * se
    if margin >= slope:
        return Estimate.not_estimable(
            Reason("unbounded", "the slope cannot be told from 0, so abundance has no upper limit")
        )
    found = intervals.abundance(1 / slope + lost, (se / slope**2) ** 2, period.animals, lambda: m0_ceiling(period))
    if found.estimable and found.value > period.animals and se > 1e-9 * slope:
        found = found.but(lower=max(1 / (slope + margin) + lost, period.animals), upper=1 / (slope - margin) + lost)
    return found.with_doubt(FEW_POINTS) if len(points) < 4 else found


@cache
def _students_point(df: int) -> float:
    return float(stdtrit(df, 0.975))
