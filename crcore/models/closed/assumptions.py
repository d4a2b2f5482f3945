"""The seven tests of capture probability, and the test of closure (Otis et al. 1978, Appendix K)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from math import comb, exp, inf, isfinite, log, log1p, nan, sqrt

from scipy.special.cython_special import chdtrc, ndtr

from crcore.models.closed import m0, mb, mt, removal
from crcore.models.closed.likelihood_in_n import NO_CATCH, NO_RECAPTURE
from crcore.models.reasons import Reason
from crcore.models.statistics import PeriodStatistics

LEVEL = 0.05
FEW_ANIMALS = 10
MOST_LOST = 0.25
ALWAYS_CAUGHT = Reason("always_caught", "every animal was caught on every occasion")
ROUGH = Reason("few_animals", f"rough, as fewer than {FEW_ANIMALS} animals were caught")
TOO_SMALL = Reason("test_lacks_data", "the expected counts are too small")


@dataclass(frozen=True)
class Outcome:
    """The result of a test. One that could not be made has only a `reason`."""

    statistic: float = nan
    df: int | None = None
    p_value: float = nan
    reason: Reason | None = None

    @property
    def made(self) -> bool:
        return isfinite(self.p_value)

    @property
    def rejected(self) -> bool:
        return self.p_value < LEVEL

    @property
    def status(self) -> str:
        return "not_estimable" if not self.made else "caution" if self.reason else "ok"

    def with_reason(self, reason: Reason) -> "Outcome":
        return Outcome(self.statistic, self.df, self.p_value, reason)


def heterogeneity(period: PeriodStatistics) -> Outcome:
    """Test 1, M0 against Mh: the capture frequencies, from 0 up, against the binomial."""
    t, model = period.t, m0.likelihood(period)
    size = model.maximum() if period.recaptures else inf
    if size == inf:
        return Outcome(reason=NO_RECAPTURE)
    [p] = model.probabilities(size)
    if p == 1:
        return Outcome(reason=ALWAYS_CAUGHT)
    expected = [size * exp(log(comb(t, k)) + k * log(p) + (t - k) * log1p(-p)) for k in range(t + 1)]
    observed = [size - period.animals, *period.f.tolist()]
    last = sum([tail >= 0.5 for tail in accumulate(reversed(expected))]) - 1  # pools until the last cell expects 0.5
    return chi_square(_pearson(observed, expected, last), last - 2)


def behaviour(period: PeriodStatistics) -> Outcome:
    """Test 2, M0 against Mb: the probability of first capture against that of recapture."""
    fit = removal.step(period.u, k=1)
    if fit is None:
        return Outcome(reason=removal.NO_DECLINE)
    if not (marked := sum(period.at_large.tolist())):
        return Outcome(reason=Reason("losses_on_capture", "no marked animal was released"))
    c = period.recaptures / marked
    variance = mb.probability_variance(fit.p, fit.size, period.t) + c * (1 - c) / marked
    if not variance > 0:
        return Outcome(reason=Reason("at_boundary", "both probabilities lie on a boundary"))
    return chi_square((fit.p - c) ** 2 / variance, 1)


def time(period: PeriodStatistics) -> Outcome:
    """Test 3, M0 against Mt: are the occasions' capture probabilities equal?"""
    size = mt.likelihood(period).maximum() if period.recaptures else inf
    if size == inf:
        return Outcome(reason=NO_RECAPTURE)
    present = [size - gone for gone in period.gone.tolist()]
    if min(present) <= 0:
        return Outcome(reason=Reason("losses_on_capture", "every animal was lost before the last occasion"))
    p = [n / animals for n, animals in zip(period.n.tolist(), present, strict=True)]
    if min(p) == 1:
        return Outcome(reason=ALWAYS_CAUGHT)
    if min(p) == 0 or max(p) == 1:
        mean = (period.animals + period.recaptures) / sum(present)
        statistic = _sum_of_squares(p, mean, present) / (mean * (1 - mean))
        reason = Reason(
            "approximate_test", "an occasion caught no animal or every animal, so the pooled variance is used"
        )
        return chi_square(statistic, period.t - 1).with_reason(reason)
    weights = [animals / (p_j * (1 - p_j)) for animals, p_j in zip(present, p, strict=True)]
    mean = sum([weight * p_j for weight, p_j in zip(weights, p, strict=True)]) / sum(weights)
    return chi_square(_sum_of_squares(p, mean, weights), period.t - 1)


def fit_of_mh(period: PeriodStatistics) -> Outcome:
    """Test 4: given the capture frequencies, is the catch even over the occasions?"""
    t, n = period.t, period.n.tolist()
    variance = sum([f * k / t * (1 - k / t) for k, f in enumerate(period.f.tolist(), start=1)])
    if variance == 0:
        return Outcome(reason=ALWAYS_CAUGHT)
    return chi_square(_sum_of_squares(n, sum(n) / t, [1] * t) / variance * (t - 1) / t, t - 1)


def first_captures(period: PeriodStatistics) -> Outcome:
    """Test 5a: is the probability of first capture constant?"""
    fit = removal.step(period.u, k=1)
    if fit is None:
        return Outcome(reason=removal.NO_DECLINE)
    last = _first_small(fit.expected)
    return chi_square(_pearson(period.u.tolist(), fit.expected, last), last - 1)


def recaptures(period: PeriodStatistics) -> Outcome:
    """Test 5b: is the probability of recapture constant?"""
    if not period.recaptures:
        return Outcome(reason=NO_RECAPTURE)
    marked = [M for M in period.at_large.tolist() if M > 0]
    c = period.recaptures / sum(marked)
    if c == 1:
        return Outcome(reason=Reason("always_caught", "every marked animal was recaptured on every occasion"))
    shares = [m / M for m, M in zip(period.m.tolist(), period.at_large.tolist(), strict=True) if M > 0]
    return chi_square(_sum_of_squares(shares, c, marked) / (c * (1 - c)), len(marked) - 1)


def fit_of_mb(period: PeriodStatistics) -> Outcome:
    """Test 5: the sum of 5a and 5b."""
    first, again = first_captures(period), recaptures(period)
    if first.df and again.df:
        return chi_square(first.statistic + again.statistic, first.df + again.df)
    if first.made or again.made:
        part, name = (first, "5a") if first.made else (again, "5b")
        return part.with_reason(Reason("partial_test", f"only part {name} could be made"))
    return first


def fit_of_mt(period: PeriodStatistics) -> Outcome:
    """Test 6, Leslie's: do the animals first caught together differ in their number of recaptures?"""
    statistic, df = 0.0, 0
    for j in range(period.t - 3):
        if (u := int(period.u[j])) >= 20:
            animals = period.cohort_f[j].tolist()  # by their number of recaptures
            mean = sum([again * count for again, count in enumerate(animals)]) / u
            variance = mean - sum([(caught / u) ** 2 for caught in period.cohort_n[j, j + 1 :].tolist()])
            if variance > 1e-12:
                statistic += _sum_of_squares(range(period.t), mean, animals) / variance
                df += u - 1
    if not df:
        return Outcome(
            reason=Reason(
                "test_lacks_data", "needs 20 new animals on one occasion, with recaptures on the 3 or more after it"
            )
        )
    return chi_square(statistic, df)


def behaviour_given_heterogeneity(period: PeriodStatistics) -> Outcome:
    """Test 7, Mh against Mbh: given how often an animal was caught, was its first capture early or late?"""
    t, statistic, df = period.t, 0.0, 0
    for k, f in enumerate(period.f.tolist()[:-1], start=1):
        if f:
            expected = [f * (comb(t - j, k - 1) / comb(t, k)) for j in range(1, t - k + 2)]
            last = _first_small(expected)
            statistic += _pearson(period.cohort_f[: t - k + 1, k - 1].tolist(), expected, last)
            df += last
    return chi_square(statistic, df)


def closure(period: PeriodStatistics) -> Outcome:
    """Are first and last captures closer together than in a closed population? One-sided, on z."""
    t, frequencies, spans = period.t, period.f.tolist(), period.spans.tolist()
    excess = variance = 0.0
    for k in range(2, t):
        if f := frequencies[k - 1]:
            excess += spans[k - 1] / f - (k - 1) * (t + 1) / (k + 1)
            variance += 2 * (t - k) * (k - 1) * (t + 1) / ((k + 2) * (k + 1) ** 2 * f)
    if not variance:
        return Outcome(
            reason=Reason("test_lacks_data", "needs animals caught more than once but not on every occasion")
        )
    z = excess / sqrt(variance)
    few = sum(frequencies[1:]) <= 10
    reason = Reason("few_recaptures", "rough, as 10 or fewer animals were recaptured") if few else None
    return Outcome(z, None, float(ndtr(z)), reason)


# Each test, with the fewest occasions that it needs.
TESTS: dict[str, tuple[Callable[[PeriodStatistics], Outcome], int]] = {
    "1": (heterogeneity, 3),
    "2": (behaviour, 2),
    "3": (time, 2),
    "4": (fit_of_mh, 2),
    "5": (fit_of_mb, 3),
    "5a": (first_captures, 3),
    "5b": (recaptures, 3),
    "6": (fit_of_mt, 4),
    "7": (behaviour_given_heterogeneity, 2),
    "closure": (closure, 3),
}
NEED_WHOLE_HISTORIES = ("1", "4", "6", "7", "closure")


def check_assumptions(period: PeriodStatistics) -> dict[str, Outcome]:
    """Every test. Those that need whole histories leave out the animals lost before the last occasion."""
    outcomes = {}
    for name, (test, occasions) in TESTS.items():
        tested = period.complete if name in NEED_WHOLE_HISTORIES else period
        if period.t < occasions:
            outcome = Outcome(reason=Reason("too_few_occasions", f"needs at least {occasions} occasions"))
        elif not period.animals:
            outcome = Outcome(reason=NO_CATCH)
        elif tested.animals < (1 - MOST_LOST) * period.animals:
            outcome = Outcome(
                reason=Reason("losses_on_capture", "over a quarter of the animals were lost before the last occasion")
            )
        else:
            outcome = test(tested)
        if tested.animals < FEW_ANIMALS and outcome.status == "ok":
            outcome = outcome.with_reason(ROUGH)
        outcomes[name] = outcome
    return outcomes


def chi_square(statistic: float, df: int) -> Outcome:
    if df < 1 or not isfinite(statistic):
        return Outcome(reason=TOO_SMALL)
    return Outcome(float(statistic), df, float(chdtrc(float(df), float(statistic))))


def _sum_of_squares(values: Sequence[float], mean: float, weights: Sequence[float]) -> float:
    return sum([weight * (value - mean) ** 2 for value, weight in zip(values, weights, strict=True)])


def _first_small(expected: Sequence[float]) -> int:
    """The first cell that expects less than 2, or else the last cell."""
    for cell, due in enumerate(expected):
        if due < 2 - 1e-9:
            return cell
    return len(expected) - 1


def _pearson(observed: Sequence[float], expected: Sequence[float], last: int) -> float:
    """Pearson's statistic, with the cells from `last` on pooled."""
    statistic = 0.0
    for cell in range(last + 1):
        seen, due = (observed[cell], expected[cell]) if cell < last else (sum(observed[last:]), sum(expected[last:]))
        if due > 0:
            statistic += (seen - due) ** 2 / due
        elif due == 0 and seen > 0:
            return inf
    return statistic
