"""An estimate as a row of a table, and back."""

from math import nan

from crcore.models.estimate import SHARED, Estimate
from crcore.tables import Row

UNTAGGED_SHARE = 0.1


def to_row(estimate: Estimate) -> Row:
    numbers = {name: getattr(estimate, name) for name in ("se", "lower", "upper", "uncapped")}
    texts = {name: getattr(estimate, name) for name in ("status", "reason", "cautions", "doubts")}
    return {"estimate": estimate.value, **numbers, **texts, "shared_error": estimate.errors.get(SHARED, 0.0)}


def from_row(row: Row) -> Estimate:
    numbers = (nan if row[name] is None else row[name] for name in ("estimate", "se", "lower", "upper", "uncapped"))
    value, se, lower, upper, uncapped = numbers
    return Estimate(
        value, se, lower, upper, uncapped, tuple(row["cautions"]), tuple(row["doubts"]), {SHARED: row["shared_error"]}
    )


def about(period: Row) -> Row:
    return {name: period[name] for name in ("study", "population", "period", "year")}


def catch_doubts(period: Row, captures: int) -> list[str]:
    """Untagged animals are left out of every model, which matters once they are a tenth of the catch."""
    if period["untagged"] > UNTAGGED_SHARE * (captures + period["untagged"]):
        return ["over a tenth of the captures were of untagged animals, which are not counted"]
    return []
