"""Gathers from the result tables all that is said of one population, or of one species in one region."""

import hashlib
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import pyarrow as pa
import pyarrow.compute as pc

from crcore.config.reporting import WHOLE_ARCHIVE
from crcore.report import charts, words
from crcore.tables import Row

INFORMATIVE = 30
"""The animals that it takes, unless there is a trend, to be listed before the sparse populations."""
URGENCY = ("declining", "uncertain", "stable", "increasing")
BETWEEN_REASONS = re.compile(r"; (?!add |blank |check |give |if |most often|use )")
"""A reason may end in advice, which belongs with it."""
Key = tuple[str | None, ...]


@dataclass(frozen=True)
class Figure:
    title: str
    svg: str
    note: str = ""
    columns: Sequence[str] = ()
    rows: Sequence[Sequence[object]] = ()
    cautions: Sequence[tuple[str, str]] = ()
    """The years, and what is said of them."""


@dataclass
class Subject:
    name: str
    place: str
    """Its study, or its region."""
    about: Row
    series: dict[str, list[Row]] = field(default_factory=lambda: defaultdict(list))
    trends: dict[tuple[str, str], Row] = field(default_factory=dict)
    alerts: list[Row] = field(default_factory=list)
    members: list["Subject"] = field(default_factory=list)
    periods: list[Row] = field(default_factory=list)
    models: list[Row] = field(default_factory=list)
    tests: list[Row] = field(default_factory=list)

    @cached_property
    def page(self) -> str:
        """Safe whatever the names are, and the same from run to run."""
        folder, keys = (
            ("regions", ("region", "species")) if "region" in self.about else ("populations", ("study", "population"))
        )
        names = [self.about[key] for key in keys]
        slug = re.sub(r"[^a-z0-9]+", "-", " ".join(names).lower())[:50].strip("-")
        return f"{folder}/{slug or 'x'}-{hashlib.sha256(repr(names).encode()).hexdigest()[:10]}.html"

    @property
    def title(self) -> str:
        return self.name if self.name == self.place else f"{self.name} ({self.place})"

    @property
    def sizes(self) -> list[Row]:
        return self.series.get("abundance") or self.series.get("abundance_index") or []

    @property
    def latest(self) -> Row | None:
        return next((row for row in reversed(self.sizes) if row["estimate"] is not None), None)

    @property
    def behind(self) -> int:
        """The most populations behind any of a region's values."""
        return max((row["populations"] for row in self.sizes if row["estimate"] is not None), default=0)

    @property
    def recent(self) -> Row:
        return self.trends["abundance", "recent"]

    @property
    def whole(self) -> Row:
        return self.trends["abundance", "all"]

    @property
    def sparse(self) -> bool:
        return not self.whole["trend"] and self.about.get("animals", INFORMATIVE) < INFORMATIVE

    @property
    def rank(self) -> tuple[float, ...]:
        """Falls first, and of those the surest; then the populations of which most is known."""
        classes = [
            URGENCY.index(trend["trend"]) if trend["trend"] else len(URGENCY) for trend in (self.recent, self.whole)
        ]
        falling = 0 if not classes[0] else 1 if not classes[1] else 2 if self.whole["trend"] else 3
        return (
            self.sparse,
            falling,
            (self.recent["upper"] or 0) * (not falling),
            -self.about.get("animals", len(self.members)),
        )

    @property
    def sparkline(self) -> str:
        return charts.sparkline(self.sizes)

    def figure(self, quantity: str) -> Figure:
        rows, title = self.series[quantity], words.QUANTITIES[quantity]
        method = rows[0].get("method")
        title = "Minimum number known alive" if method == "mnka" and quantity == "abundance" else title
        fitted = (
            self.whole
            if quantity.startswith("abundance") and "catch alone" not in (self.whole["reason"] or "")
            else None
        )
        said = defaultdict(list)
        for row in rows:
            for reason in filter(None, BETWEEN_REASONS.split(re.sub(r" \(CV [\d%]+\)", "", row["reason"] or ""))):
                said["No estimate: " * (row["estimate"] is None) + reason].append(row["year"])
        counted = ["Populations"] * (not method)
        table = [
            [
                row["year"],
                *(words.number(row[key]) for key in ("estimate", "lower", "upper")),
                row["status"].replace("_", " "),
            ]
            + [row.get("populations")] * (not method)
            for row in rows
        ]
        return Figure(
            title,
            charts.series_chart(title, self.title, rows, fitted),
            f"By {words.METHODS[method]}." if method else _behind(rows),
            ["Year", "Estimate", "Lower", "Upper", "Status", *counted],
            table,
            [
                (words.years(own), words.sentence(reason))
                for reason, own in sorted(said.items(), key=lambda pair: -len(pair[1]))
            ],
        )

    def figures(self) -> list[Figure]:
        """Annual survival where most years have it, and otherwise that over 30 days."""
        known = Counter(
            quantity for quantity, rows in self.series.items() for row in rows if row["estimate"] is not None
        )
        survival = "survival_annual" if 2 * known["survival_annual"] >= known["survival_30d"] else "survival_30d"
        wanted = (
            "abundance",
            "abundance_index",
            survival,
            "recruitment" if "recruitment" in self.series else "recruitment_per_capita",
        )
        found = [self.figure(quantity) for quantity in wanted if known[quantity]]
        if rows := self.by_year():
            table = [[row[key] for key in ("year", "periods", "occasions", "animals", "captures")] for row in rows]
            columns, note = (
                ["Year", "Periods", "Occasions", "Animals", "Captures"],
                "Animals are summed over the year's periods.",
            )
            found.append(Figure("Catch and effort", charts.catch_chart(self.title, rows), note, columns, table))
        if self.about.get("catches") and self.about["layout"] != "several":
            catches = self.about["catches"]
            table = [[words.number(place["x"]), words.number(place["y"]), place["captures"]] for place in catches]
            svg = charts.trap_map(self.title, self.about["traps"] or (), catches)
            found.append(
                Figure("Captures at each trap", svg, "All years together.", ["x (m)", "y (m)", "Captures"], table)
            )
        return found

    def lacking(self) -> list[tuple[str, str]]:
        """The series that have no number at all, each with its commonest reason."""
        return [
            (words.QUANTITIES[quantity], words.sentence(Counter(row["reason"] for row in rows).most_common(1)[0][0]))
            for quantity in ("abundance", "survival_30d", "recruitment")
            if (rows := self.series.get(quantity)) and all(row["estimate"] is None for row in rows)
        ]

    def by_year(self) -> list[Row]:
        years: dict[int, Counter[str]] = defaultdict(Counter)
        for period in self.periods:
            if period["year"] is not None:
                years[period["year"]].update(
                    {"periods": 1, **{key: period[key] for key in ("occasions", "animals", "captures")}}
                )
        return [{"year": year, **totals} for year, totals in sorted(years.items())]


def gather(results: Mapping[str, pa.Table], names: Mapping[str, str]) -> tuple[list[Subject], list[Subject]]:
    """The populations and the regions. With the table `places`, populations get their traps too."""
    places = (
        {(row["study"], row["population"]): row for row in results["places"].to_pylist()} if "places" in results else {}
    )
    subjects: dict[Key, Subject] = {}
    given: dict[str, Counter[str]] = defaultdict(Counter)
    for row in results["populations"].to_pylist():
        if name := names.get(row["species"]) or row["species_name"]:
            given[row["species"]][name] += row["captures"]
        study, about = (
            names.get(row["study"], row["study"]),
            {**places.get((row["study"], row["population"]), {}), **row},
        )
        subjects[row["study"], row["population"]] = Subject(_name(row, names) or study, study, about)
    populations = list(subjects.values())
    usual = {code: own.most_common(1)[0][0] for code, own in given.items()}
    uses = Counter(usual.values())
    species_names = {code: name if uses[name] == 1 else f"{name} [{code}]" for code, name in usual.items()}
    for row in results["regions"].to_pylist():
        key = (None, row["region"], row["species"])
        about = {"region": row["region"], "species": row["species"]}
        subject = subjects.setdefault(
            key, Subject(species_names.get(row["species"], row["species"]), row["region"], about)
        )
        subject.series[row["quantity"]].append(row)
    regions = set(results["regions"]["region"].to_pylist())
    for population in populations:
        within = f"; {WHOLE_ARCHIVE}; {population.about['regions'] or ''}; "
        for region in (region for region in regions if f"; {region}; " in within):
            if whole := subjects.get((None, region, population.about["species"])):
                whole.members.append(population)

    def owned(table: pa.Table) -> Iterable[tuple[Subject, Row]]:
        for row in table.to_pylist():
            yield (
                subjects[
                    (None, row["region"], row["species"]) if row.get("region") else (row["study"], row["population"])
                ],
                row,
            )

    for subject, row in owned(results["timeseries"]):
        subject.series[row["quantity"]].append(row)
    for subject, row in owned(results["trends"]):
        subject.trends[row["quantity"], row["span"]] = row
    for name, table in (
        ("alerts", results["alerts"]),
        ("periods", results["periods"]),
        ("models", _models(results["models"])),
        ("tests", _tests(results["tests"])),
    ):
        for subject, row in owned(table):
            getattr(subject, name).append(row)
    return populations, list(subjects.values())[len(populations) :]


def _name(row: Row, names: Mapping[str, str]) -> str:
    """A site is left out where its plot's name begins with it."""
    parts = [] if row["population"] == "all" else row["population"].split("/")
    parts = [row["population"]] if row["population"] in (row["species"], row["site"]) else parts
    parts = [part for part, after in zip(parts, [*parts[1:], ""], strict=False) if not after.startswith(part + "_")]
    parts.sort(key=lambda part: part != row["species"])
    return ", ".join(names.get(part) or (part == row["species"] and row["species_name"]) or part for part in parts)


def _behind(rows: Sequence[Row]) -> str:
    counts = [row["populations"] for row in rows if row["estimate"] is not None] or [0]
    return f"From {f'{min(counts)} to ' * (min(counts) < max(counts))}{words.count(max(counts), 'population')} a year."


def _models(models: pa.Table) -> pa.Table:
    """Those across periods; and the closed ones, with their mean weight over the periods."""
    keys = ["study", "population", "method", "model"]
    closed = (
        models.filter(pc.field("method") == "model_average")
        .group_by(keys, use_threads=False)
        .aggregate([("weight", "mean")])
    )
    return pa.concat_tables(
        [closed.rename_columns({"weight_mean": "weight"}), models.filter(pc.field("period").is_null())],
        promote_options="default",
    )


def _tests(tests: pa.Table) -> pa.Table:
    """For each assumption: how often it could be tested, and how often it failed."""
    made = tests.filter(pc.field("test").isin(list(words.ASSUMPTIONS)) & pc.field("p_value").is_valid())
    made = made.append_column("failed", pc.less(made["p_value"], 0.05))
    totals = [("failed", "sum"), ("failed", "count"), ("p_value", "min"), ("reason", "min")]
    return made.group_by(["study", "population", "method", "test"], use_threads=False).aggregate(totals)
