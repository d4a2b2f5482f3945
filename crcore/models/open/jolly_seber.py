"""The Jolly-Seber model in closed form, bias-adjusted (Jolly 1965; Seber 1982; Pollock 1995, section 4).

Jolly's variances and covariances follow from four independent errors in each period:

- marked: in M, the marked animals present, from comparing z with r;
- ratio: in the share of the catch that is marked;
- deaths: chance in how many of the marked animals survive;
- unmarked: the same chance among the unmarked.

Abundance and recruitment are about the animals that were really there, so their errors are of estimation
alone. Survival is a probability, so its error includes the chance in who died.

The published variances vanish when a count is zero, and turn negative when survival passes 1. A period's
standard error is the published one all the same, so that it can be checked against other programs. Its
interval, and all that builds on the estimate, take a zero count as one half and allow for two deaths.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import sqrt

from crcore.models import intervals
from crcore.models.chain import Chain, lacking_abundance
from crcore.models.estimate import Errors, Estimate, combine, standard_error
from crcore.models.reasons import Reason
from crcore.models.statistics import OpenStatistics

FEW = 5
FEW_RECAPTURES = Reason("few_recaptures_between_periods", f"rests on fewer than {FEW} recaptures between periods")
NOTHING_CAUGHT = Estimate.not_estimable(Reason("nothing_caught", "no animal was caught"))


@dataclass(frozen=True)
class Sample:
    """A period that caught something, in the paper's notation."""

    i: int
    n: int
    """The animals caught."""
    m: int
    """Those of them that were marked in an earlier period."""
    R: int
    """The animals released."""
    r: int
    """Those of them that were caught again."""
    z: int
    """The animals caught both earlier and later, but not now."""
    floor: float = 0.5
    """What a count of zero (z, R - r or n - m) is taken as in the variances."""

    @property
    def M(self) -> float:
        """The marked animals present just before the period."""
        return self.m + (self.R + 1) * self.z / (self.r + 1)

    @property
    def N(self) -> float:
        """Abundance."""
        return (self.n + 1) * self.M / (self.m + 1)

    @property
    def a(self) -> float:
        """Marked animals at large just after the period."""
        return self.M - self.m + self.R

    @property
    def published(self) -> "Sample":
        """The same sample, with the variances as they are published."""
        return Sample(self.i, self.n, self.m, self.R, self.r, self.z, floor=0)

    @property
    def q(self) -> float:
        """1 / r - 1 / R."""
        return max(self.R - self.r, self.floor) / (self.r * self.R)

    @property
    def least_missed(self) -> float:
        """The marked animals missed, had z been `floor`. In the first period there are none to miss."""
        return self.floor * self.R / self.r if self.M else 0

    @property
    def marked_variance(self) -> float:
        return max(self.M - self.m, self.least_missed) * self.a * self.q

    @property
    def marked_error(self) -> Errors:
        return {("marked", self.i): sqrt(self.marked_variance)}

    @property
    def missed(self) -> float:
        """N - n. The bias adjustment can leave it just below 0."""
        return max(self.N - self.n, self.least_missed * self.N / self.M) if self.floor else self.N - self.n

    @property
    def ratio_variance(self) -> float:
        unmarked = max(self.n - self.m, self.floor) * self.M / (self.m + 1)  # N - M
        return self.missed * unmarked / self.m

    @property
    def abundance_variances(self) -> dict[str, float]:
        return {"marked": self.N * self.missed * self.a * self.q / self.M, "ratio": self.ratio_variance}


def jolly_seber(counts: OpenStatistics, doubts: Sequence[Sequence[Reason]] = ()) -> Chain:
    """Abundance, capture probability, survival and recruitment. `doubts` are about each period's catch."""
    k = len(counts.n)
    caught = samples(counts)
    abundance = [NOTHING_CAUGHT] * k
    probability = [NOTHING_CAUGHT] * k
    for now in caught:
        size = _abundance(now, first=now is caught[0], last=now is caught[-1])
        probability[now.i] = _probability(now).with_doubt(*size.doubts) if size.estimable else size
        about_catch = doubts[now.i] if doubts else ()
        abundance[now.i] = size.with_doubt(*about_catch)

    # An interval runs from a period that caught something to the next that did.
    ends = list(range(1, k))
    survival = [NOTHING_CAUGHT] * (k - 1)
    recruitment = [NOTHING_CAUGHT] * (k - 1)
    if caught and caught[-1].i < k - 1:
        last = caught[-1].i
        survival[last] = recruitment[last] = Estimate.not_estimable(
            Reason("first_or_last_period", "no animal was caught in a later period")
        )
    for now, then in pairwise(caught):
        i = now.i
        ends[i] = then.i
        survival[i] = _survival(now, then, last=then is caught[-1])
        recruitment[i] = lacking_abundance(abundance[i], abundance[then.i]) or _recruitment(now, then)
        recruitment[i] = recruitment[i].with_doubt(*abundance[i].doubts, *abundance[then.i].doubts)
    model = "phi~time p~time"
    return Chain("jolly_seber", model, counts, abundance, ends, survival, recruitment, probability)


def samples(counts: OpenStatistics) -> list[Sample]:
    rows = zip(counts.n, counts.m, counts.R, counts.r, counts.z, strict=True)
    return [Sample(i, int(n), int(m), int(R), int(r), int(z)) for i, (n, m, R, r, z) in enumerate(rows) if n]


def survivors_error(now: Sample, phi: float, unmarked: float) -> Errors:
    """The error in taking the marked animals' survival for that of the `unmarked` ones at large."""
    spread = max(phi * (1 - phi), 0)
    return {
        ("deaths", now.i): unmarked * sqrt(spread / now.a),
        ("unmarked", now.i): sqrt(unmarked * spread),
    }


def survival_error(now: Sample, then: Sample) -> Errors:
    """The error of phi as an estimate of the share of the marked animals that did survive."""
    return combine([(1 / now.a, then.marked_error), (-then.M / now.a**2, now.marked_error)])


def _abundance(now: Sample, first: bool, last: bool) -> Estimate:
    if first or last:
        return Estimate.not_estimable(
            Reason("first_or_last_period", "Jolly-Seber needs captures in both an earlier and a later period")
        )
    if not now.m:
        return Estimate.not_estimable(Reason("no_marked_caught", "no animal marked in an earlier period was caught"))
    if not now.r:
        return Estimate.not_estimable(Reason("none_recaught", "no animal released in this period was caught again"))
    errors = {(source, now.i): sqrt(variance) for source, variance in now.abundance_variances.items()}
    # Up to 3 more marked animals caught later, but not now, are consistent with the z that was seen.
    ceiling = now.n * (now.m + (now.z + 3) * now.R / now.r) / now.m
    size = intervals.abundance(now.N, standard_error(errors) ** 2, now.n, lambda: ceiling)
    size = _as_published(size.but(errors=errors), sum(now.published.abundance_variances.values()))
    size = size.but(lower=min(max(size.lower, float(now.n + now.z)), size.value))
    return size.with_doubt(FEW_RECAPTURES) if min(now.m, now.r) < FEW else size


def _probability(now: Sample) -> Estimate:
    p = now.m / now.M
    return intervals.proportion(p, p * (1 - p) / now.M + p**2 * now.marked_variance / now.M**2)


def _survival(now: Sample, then: Sample, last: bool) -> Estimate:
    if not now.r:
        return Estimate.not_estimable(Reason("none_recaught", "no animal released in this period was caught again"))
    if last:
        return Estimate.not_estimable(
            Reason("confounded", "in the last interval, survival cannot be told from capture probability")
        )
    if not then.r:
        return Estimate.not_estimable(
            Reason("none_recaught", "no animal released at the end of the interval was caught again")
        )
    a = now.a
    phi = then.M / a
    of_estimation = (then.published.marked_variance + phi**2 * now.published.marked_variance) / a**2
    variance = of_estimation + phi * (1 - phi) / a
    dying = max(1 - phi, min(2 / a, 0.5))  # the interval allows for two deaths
    errors = {**survival_error(now, then), ("deaths", now.i): sqrt(min(phi, 1 - dying) * dying / a)}
    rate = _as_published(intervals.survival(phi, errors), variance)
    return rate.with_doubt(FEW_RECAPTURES) if min(now.r, then.r) < FEW else rate


def _recruitment(now: Sample, then: Sample) -> Estimate:
    n, R, N, M, a = now.n, now.R, now.N, now.M, now.a
    phi = then.M / a
    B = then.N - phi * (N - n + R)
    from_then = B / then.M
    from_now = -phi * R * (N - M) / (M * a)
    unmarked = (N - n) * (N - M) / N
    variance = (
        from_then**2 * then.published.marked_variance
        + from_now**2 * now.published.marked_variance
        + unmarked * (then.N - B) * (1 - phi) / a
        + then.published.ratio_variance
        + phi**2 * now.published.ratio_variance
    )
    errors = combine(
        [
            (from_then, then.marked_error),
            (from_now, now.marked_error),
            (-1, survivors_error(now, phi, max(unmarked, 0))),
            (1, {("ratio", then.i): sqrt(then.ratio_variance)}),
            (-phi, {("ratio", now.i): sqrt(now.ratio_variance)}),
        ]
    )
    return _as_published(intervals.recruitment(B, errors), variance)


def _as_published(estimate: Estimate, variance: float) -> Estimate:
    found = estimate.but(se=sqrt(max(variance, 0)))
    if found.se < standard_error(estimate.errors) / 2 and not found.cautions:
        return found.with_caution(
            Reason(
                "se_too_small", "the data lie on a boundary, where the standard error is too small; use the interval"
            )
        )
    return found
