"""Annual abundance, survival, recruitment and growth, with the covariances of their parts.

Abundance is the mean over a year's periods. Survival is the product over the intervals and recruitment
their sum, each interval shared among years by its days. All are computed from uncapped values. A year's value that
is one period's or one interval's is that same estimate, with its own interval.
"""

from collections import Counter
from collections.abc import Sequence
from math import isclose, prod
from statistics import fmean, median

from crcore.models import intervals
from crcore.models.chain import Chain
from crcore.models.estimate import Estimate, combine, standard_error
from crcore.models.open.mnka import known_alive
from crcore.models.reasons import Reason
from crcore.series.timeline import Share, Timeline, usual_length

ANNUAL_COVER = 0.75
NEAR_ONE = 0.995
SEASON_SHIFT_DAYS = 45
SEVERAL_YEARS = 550
UNLIKE_INTERVALS = Reason(
    "unlike_intervals",
    "not comparable with other years: its intervals differ in length, and longer ones miss more recruits",
)
OTHER_SEASON = Reason("other_season", "from another season than most years, so it is not comparable with them")
RAISED = Reason(
    "raised_to_known_alive",
    "raised to the mean number known alive: the model gave fewer, so some animals were away or were hard to catch",
)
ONLY_PRESENT = Reason(
    "only_present", "counts only the animals present: more are known alive, and the model takes some as away for a time"
)
INDEX_ONLY = Reason("index_only", "abundance is only an index")
UNTAGGED = Estimate.not_estimable(
    Reason("none_tagged", "animals were caught, but no new one was tagged, so their number is not known")
)


def abundance(chain: Chain, timeline: Timeline, year: int) -> Estimate:
    periods, untagged = timeline.periods(year), timeline.untagged_years.count(year)
    usable = [i for i in periods if chain.abundance[i].estimable]
    if not usable:
        return _none_estimable([chain.abundance[i] for i in periods] + [UNTAGGED] * untagged, "period")
    parts, alive = [chain.abundance[i] for i in usable], chain.counts.known_alive
    known = float(max(alive[usable].mean(), alive[periods].mean()))
    if chain.method == "mnka":
        return known_alive(known)
    size = parts[0] if len(periods) == 1 else _mean_abundance(chain, periods, usable)
    if size.value < known - 1e-6:
        size = size.with_doubt(ONLY_PRESENT) if chain.emigration else _raised(size, known)
    if len(usable) < len(periods) + untagged:
        some = f"{len(usable)} of the {len(periods) + untagged} periods of {year}"
        size = size.with_doubt(Reason("periods_left_out", f"the mean of only {some}, and the rest may have been lower"))
    return size


def _mean_abundance(chain: Chain, periods: Sequence[int], usable: Sequence[int]) -> Estimate:
    parts, alive = [chain.abundance[i] for i in usable], chain.counts.known_alive
    mean = fmean(part.uncapped for part in parts)
    errors = combine((1 / len(parts), part.errors) for part in parts)
    seen = float(chain.counts.n[usable].mean())
    size = intervals.abundance(mean, standard_error(errors) ** 2, seen, lambda: fmean(part.upper for part in parts))
    known = float(alive[usable].mean())
    if chain.method == "pooled" and size.value > known + 1:
        least = seen if chain.emigration else known
        limits = intervals.count_limits(size.value - least, size.se**2)
        fewest, most = (round(limit * len(parts)) / len(parts) for limit in limits)  # a mean of whole animals
        size = size.but(lower=min(least + fewest, size.value), upper=max(least + most, size.value))
    lower = size.lower
    may_be_away = chain.method == "robust" or chain.emigration
    if not may_be_away and size.value >= known - 1e-6:
        lower = min(max(lower, known), size.value)
    # The periods with no estimate may have held no more than the animals known alive.
    least = (lower * len(usable) + float(alive[periods].sum() - alive[usable].sum())) / len(periods)
    return _inherit(size.but(lower=min(lower, least), errors=errors), parts)


def _raised(size: Estimate, known: float) -> Estimate:
    """The upper limit rises by as much as the estimate, whose own value stays in `uncapped`."""
    return size.but(value=known, lower=known, upper=size.upper + known - size.value).with_doubt(RAISED)


def survival(chain: Chain, timeline: Timeline, year: int, annual: bool) -> Estimate:
    """Apparent survival over the whole year if `annual`, or else over 30 days."""
    shares = timeline.shares(chain.ends)[year]
    usable = [share for share in shares if chain.survival[share.start].estimable]
    days, length = sum(share.days for share in usable), timeline.years.length(year)
    if not days:
        return _no_intervals(chain.survival, shares, timeline)
    if annual and days < ANNUAL_COVER * length:
        return Estimate.not_estimable(
            Reason("part_of_year", f"survival is known for {days} days, less than three quarters of the year")
        )
    parts = [chain.survival[share.start] for share in usable]
    if not all(part.uncapped for part in parts):
        return Estimate.not_estimable(
            Reason("none_recaught", "no marked animal is known to have survived one of the year's intervals")
        )
    powers = [share.fraction * (length if annual else 30) / days for share in usable]
    found = _product(parts, powers, by_likelihood=chain.method not in ("jolly_seber", "robust_adhoc"))
    # The last interval of a series never has a survival, whatever the animals did, so its absence biases nothing.
    if gaps := sum(chain.ends[share.start] < len(chain.ends) for share in shares if share not in usable):
        found = found.with_doubt(
            Reason(
                "intervals_left_out", f"leaves out {gaps} of the year's {len(shares)} intervals, for want of recaptures"
            )
        )
    if usual_length(usable) > SEVERAL_YEARS:
        found = found.with_doubt(Reason("long_interval", "largely the average over an interval of several years"))
    return _unless_caught(found, chain, timeline, year)


def _product(parts: Sequence[Estimate], powers: Sequence[float], by_likelihood: bool) -> Estimate:
    """Survival over the intervals, each raised to its power."""
    if len(parts) == 1 and isclose(powers[0], 1):
        return parts[0]
    terms = list(zip(parts, powers, strict=True))
    rate = prod(part.uncapped**power for part, power in terms)
    errors = combine((rate * power / part.uncapped, part.errors) for part, power in terms)
    found = _inherit(intervals.survival(rate, errors), parts)
    if not by_likelihood and len(parts) > 1:
        return found
    # These would be the limits if all the parts erred together, so the true ones lie no further out.
    lower, upper = prod(part.lower**power for part, power in terms), prod(part.upper**power for part, power in terms)
    if 2 * sum(power for part, power in terms if part.value > NEAR_ONE) > sum(powers) and by_likelihood:
        found = found.with_caution(
            Reason("at_boundary", "at or near its upper bound of 1")
        )  # where the standard error says little
    elif len(parts) > 1:
        # The interval is made as a part's own is, for the mean of the parts, and then raised to their total power.
        total = sum(powers)
        mean = rate ** (1 / total)
        se = max(mean * found.se / rate / total, intervals.NEGLIGIBLE)
        limits = intervals.probability_limits(mean, se, trials=mean * (1 - mean) / se**2)
        lower, upper = max(lower, limits[0] ** total), min(upper, limits[1] ** total)
    return found.but(lower=lower, upper=upper)


def recruitment(chain: Chain, timeline: Timeline, year: int) -> Estimate:
    shares = timeline.shares(chain.ends)[year]
    usable = [share for share in shares if chain.recruitment[share.start].estimable]
    if not usable:
        return _no_intervals(chain.recruitment, shares, timeline)
    terms = [(share.fraction, chain.recruitment[share.start]) for share in usable]
    total = sum(fraction * part.uncapped for fraction, part in terms)
    found = intervals.recruitment(total, combine((fraction, part.errors) for fraction, part in terms))
    found = _inherit(found, [part for _, part in terms])
    if len(terms) == 1 and isclose(terms[0][0], 1):
        found = terms[0][1]
    if (days := sum(share.days for share in usable)) < timeline.years.length(year):
        found = found.with_doubt(Reason("part_of_year", f"counts the recruits of only {days} days of the year"))
    if days and not 0.5 <= usual_length(usable) / timeline.length_in_the_usual_year(chain.ends) <= 2:
        found = found.with_doubt(UNLIKE_INTERVALS)
    return _unless_caught(found, chain, timeline, year)


def per_capita(chain: Chain, timeline: Timeline, year: int) -> Estimate:
    """The year's recruits for each animal of its mean abundance."""
    recruits, size = recruitment(chain, timeline, year), abundance(chain, timeline, year)
    if not (recruits.estimable and size.estimable):
        return size if recruits.estimable else recruits
    if not (size.lower and size.uncapped > 0):
        return _none_caught(year)
    rate = recruits.uncapped / size.uncapped
    errors = combine([(1 / size.uncapped, recruits.errors), (-rate / size.uncapped, size.errors)])
    return intervals.recruitment(rate, errors).with_doubt(*recruits.doubts, *size.doubts)


def growth(chain: Chain, timeline: Timeline, year: int) -> Estimate:
    """The next year's mean abundance over this year's."""
    if chain.method == "mnka":
        return Estimate.not_estimable(INDEX_ONLY)
    sizes = {other: abundance(chain, timeline, other) for other in (year, year + 1)}
    for other, size in sizes.items():
        if not size.estimable:
            return Estimate.not_estimable(
                Reason("no_abundance", f"no abundance for {other}: {size.reason}", cause=size.reason)
            )
        if not size.lower:
            return _none_caught(other)
    found = intervals.growth(sizes[year], sizes[year + 1])
    first, second = (_season(chain, timeline, other) for other in sizes)
    if abs(first - second) > SEASON_SHIFT_DAYS:
        found = found.with_doubt(Reason("other_season", "the two years' abundances are from different seasons"))
    return found


def out_of_season(chain: Chain, timeline: Timeline, years: Sequence[int]) -> set[int]:
    """Of these years, which have an abundance, those that were trapped at another time of year than most."""
    seasons = {year: _season(chain, timeline, year) for year in years}
    return {
        year
        for year, season in seasons.items()
        if len(years) > 2 and abs(season - median(seasons.values())) > SEASON_SHIFT_DAYS
    }


def _season(chain: Chain, timeline: Timeline, year: int) -> float:
    """The mean day of the year of the periods that have an abundance."""
    start = timeline.years.start(year)
    return fmean(
        ((timeline.times[i] or start) - start).days for i in timeline.periods(year) if chain.abundance[i].estimable
    )


def _inherit(whole: Estimate, parts: Sequence[Estimate]) -> Estimate:
    """When half or more of the parts have a doubt, passes on the commonest and any that half of them share.

    A test rejects some parts by chance.
    """
    doubted = [part for part in parts if part.doubts]
    if 2 * len(doubted) < len(parts):
        return whole
    counts = Counter(doubt for part in doubted for doubt in part.doubts).most_common()
    return whole.with_doubt(counts[0][0], *(doubt for doubt, count in counts if 2 * count >= len(parts)))


def _none_caught(year: int) -> Estimate:
    return Estimate.not_estimable(Reason("nothing_caught", f"no animal was caught in {year}"))


def _none_estimable(parts: Sequence[Estimate], unit: str) -> Estimate:
    if not parts:
        return Estimate.not_estimable(Reason("not_trapped", "there was no trapping that year"))
    reason, count = Counter(part.reason for part in parts if part.reason).most_common(1)[0]
    if count < len(parts):
        reason = Reason("no_estimate_in_year", f"no {unit} has an estimate; most often, {reason}", cause=reason)
    return Estimate.not_estimable(reason)


def _no_intervals(estimates: Sequence[Estimate], shares: Sequence[Share], timeline: Timeline) -> Estimate:
    if None in timeline.times:
        return Estimate.not_estimable(
            Reason("no_dates", "the periods have no dates, so the intervals have no length; give `period_dates`")
        )
    if not any(share.days for share in shares) or any(estimates[share.start].estimable for share in shares):
        return Estimate.not_estimable(
            Reason("no_interval", "no interval between periods with an estimate falls in this year")
        )
    return _none_estimable([estimates[share.start] for share in shares], "interval")


def _unless_caught(found: Estimate, chain: Chain, timeline: Timeline, year: int) -> Estimate:
    periods = timeline.periods(year)
    if chain.counts.n[periods].any():
        return found
    lack = "nothing was caught" if periods else "there was no trapping"
    return found.with_doubt(Reason("long_interval", f"{lack} that year: this is its share of a longer interval"))
