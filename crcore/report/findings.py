"""What the overview leads with."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from crcore.report import words
from crcore.report.subjects import URGENCY, Subject

MOST = 6


@dataclass(frozen=True)
class Finding:
    subject: Subject
    trend: str
    text: str
    doubt: str


@dataclass(frozen=True)
class Overview:
    headline: str
    context: list[str]
    classes: dict[str, int]
    groups: list[tuple[str, list[Finding], int]]
    """A heading, its findings, and how many more there are."""
    reasons: list[tuple[int, str]]
    """Why populations have no trend."""


def overview(populations: Sequence[Subject], regions: Sequence[Subject], recent_years: int) -> Overview:
    ranked = sorted(populations, key=lambda subject: subject.rank)
    classes = Counter(subject.recent["trend"] for subject in ranked if subject.recent["trend"])
    judged = classes.total()
    context = []
    if judged:
        context.append(f"Recent trends are over each population's last {recent_years} years of trapping.")
        if classes["uncertain"]:
            context.append("An uncertain trend is no sign that all is well: the data allow a real change, and none.")
    if 0 < judged < len(populations):
        context.append(
            f"Another {words.count(len(populations) - judged, 'population has', 'populations have')} too few years or "
            "animals for one."
        )
    shared = sorted(
        (region for region in regions if region.sizes and max(row["populations"] for row in region.sizes) > 1),
        key=lambda r: r.rank,
    )
    groups = {
        "Declining now": [finding(s, "recent") for s in ranked if s.recent["trend"] == "declining"],
        "Declined over the whole series": [
            finding(s, "all") for s in ranked if s.whole["trend"] == "declining" and s.recent["trend"] != "declining"
        ],
        "Alerts that need more data": [
            finding(s, "recent") for s in ranked if s.alerts and s.recent["trend"] == "uncertain"
        ],
        "Increasing now": [finding(s, "recent") for s in ranked if s.recent["trend"] == "increasing"],
        "Increased over the whole series": [
            finding(s, "all")
            for s in ranked
            if s.whole["trend"] == "increasing" and s.recent["trend"] in (None, "uncertain", "stable")
        ],
        "Across sites": [finding(s, "recent") for s in shared if s.recent["trend"] in ("declining", "increasing")],
    }
    reasons = Counter(subject.recent["reason"] for subject in ranked if not subject.recent["trend"])
    return Overview(
        _headline(populations, classes),
        context,
        {name: classes[name] for name in URGENCY} if judged else {},
        [(heading, own[:MOST], len(own[MOST:])) for heading, own in groups.items() if own],
        [(amount, words.sentence(reason)) for reason, amount in reasons.most_common()],
    )


def _headline(populations: Sequence[Subject], classes: Counter[str]) -> str:
    judged, falling = classes.total(), classes["declining"]
    if not populations:
        return "No record could be used, so nothing could be estimated."
    if falling:
        among = f"{falling:,} of the {judged:,} populations" if judged > 1 else "The one population"
        return f"{among} with a recent trend {'are' if falling > 1 else 'is'} clearly declining."
    if not judged:
        recent = "No population has enough data for a recent trend."
    elif classes["uncertain"] == judged:
        recent = "No recent trend is clear."
    else:
        recent = "No population is clearly declining now."
    fallen = sum(subject.whole["trend"] == "declining" for subject in populations)
    return (
        recent
        + f" Over the whole series, {words.count(fallen, 'population has', 'populations have')} declined."
        * bool(fallen)
    )


def finding(subject: Subject, span: str) -> Finding:
    trend = subject.trends["abundance", span]
    parts = [f"{words.movement(trend)}."]
    if span == "recent":
        parts += [words.sentence(f"It {words.alert(alert)}") for alert in subject.alerts]
    if trend["trend"] in ("declining", "increasing"):
        parts.append(words.why(subject.trends, span))
    return Finding(
        subject,
        trend["trend"],
        " ".join(filter(None, parts)),
        words.sentence(trend["reason"]) if trend["reason"] else "",
    )
