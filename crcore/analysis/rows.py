"""An estimate as a row of a table, and back."""

from math import nan

from crcore.limits import LONG_PERIOD_DAYS
from crcore.models.closed.assumptions import Outcome
from crcore.models.estimate import SHARED, Estimate
from crcore.models.reasons import Reason, packed, reason_columns, unpacked
from crcore.results.tables import Row

UNTAGGED_SHARE = 0.1
NO_REASON = reason_columns(None)
NOT_COUNTED = Reason(
    "untagged_animals", "over a tenth of the captures were of untagged animals, which only `total_abundance` counts"
)
TAGGED_ONLY = Reason(
    "tagged_only", "many records are by a method that finds tagged animals alone, so the untagged are undercounted"
)


def to_row(estimate: Estimate) -> Row:
    cautions, doubts = estimate.cautions, estimate.doubts
    return {
        "estimate": estimate.value,
        "se": estimate.se,
        "lower": estimate.lower,
        "upper": estimate.upper,
        "uncapped": estimate.uncapped,
        "status": estimate.status,
        **(reason_columns(estimate.reason) if cautions or doubts else NO_REASON),
        "cautions": packed(cautions) if cautions else [],
        "doubts": packed(doubts) if doubts else [],
        "shared_error": estimate.errors.get(SHARED, 0.0),
    }


def outcome_row(outcome: Outcome) -> Row:
    return {**vars(outcome), "status": outcome.status, **reason_columns(outcome.reason)}


def from_row(row: Row) -> Estimate:
    numbers = (nan if row[name] is None else row[name] for name in ("estimate", "se", "lower", "upper", "uncapped"))
    value, se, lower, upper, uncapped = numbers
    cautions, doubts = unpacked(row["cautions"]), unpacked(row["doubts"])
    return Estimate(value, se, lower, upper, uncapped, cautions, doubts, {SHARED: row["shared_error"]})


def about(period: Row) -> Row:
    return {name: period[name] for name in ("study", "population", "period", "year")}


def interval_labels(start: Row, end: Row) -> Row:
    return {"end_period": end["period"], "days": start["time"] and (end["time"] - start["time"]).days}


def length_doubts(period: Row) -> list[Reason]:
    if period["start"] and period["end"] and (period["end"] - period["start"]).days > LONG_PERIOD_DAYS:
        return [
            Reason(
                "long_period",
                f"the period lasts over {LONG_PERIOD_DAYS} days, so it may not have been closed (see `periods`)",
            )
        ]
    return []


def catch_doubts(period: Row, captures: int) -> list[Reason]:
    """Untagged animals are left out of every model, which matters once they are a tenth of the catch."""
    doubts = []
    if period["untagged"] > UNTAGGED_SHARE * (captures + period["untagged"]):
        doubts.append(NOT_COUNTED)
    if (period.get("reads") or 0) > UNTAGGED_SHARE * captures:
        doubts.append(TAGGED_ONLY)
    if period.get("unusual_grid"):
        doubts.append(
            Reason("unusual_grid", "the grid was not of the plot's usual size, so abundance is that of another area")
        )
    return doubts
