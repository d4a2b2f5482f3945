"""All that is said of one population, or of one species in one region."""

import hashlib
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from crcore.report import change_words, charts, reasons, scheme_words, words
from crcore.report.scaling import beside
from crcore.results.tables import SCHEMAS, Row, codes_of

INFORMATIVE = 30
"""The animals that it takes, unless there is a trend, to be listed before the sparse populations."""
NO_CHANGE: Row = dict.fromkeys(SCHEMAS["changes"].names) | {"years": 0}
"""Stands in where the table has no row, as in the results of release 0.2.0."""


@dataclass(frozen=True)
class Figure:
    title: str
    svg: str
    note: str = ""
    columns: Sequence[str] = ()
    rows: Sequence[Sequence[object]] = ()
    cautions: Sequence[tuple[str, str]] = ()
    """The years, and what is said of them."""


@dataclass(frozen=True)
class PoolLink:
    """What a population's page tells of its pool."""

    title: str
    page: str
    fitted: int
    """How many populations were fitted together: 0 if the pool could not be fitted."""
    series: Mapping[str, Sequence[Row]]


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
    pool: PoolLink | None = None
    changes: dict[tuple[str, str], Row] = field(default_factory=dict)
    curves: dict[str, list[Row]] = field(default_factory=lambda: defaultdict(list))
    species_name: str = ""
    region: "Subject | None" = field(default=None, repr=False, compare=False)
    """What a population is set against: the smallest region that has others of its species."""
    site_page: str = ""
    has_ended: bool = False
    """Whether its trapping stopped so long before the archive's last year that it says nothing of now."""
    design: str = ""
    """That of its study, if it gives true survival: see true_survival.py."""

    @cached_property
    def page(self) -> str:
        if "region" in self.about:
            return page_name("regions", [self.about["region"], self.about["species"]])
        return page_name("populations", [self.about["study"], self.about["population"]])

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
    def animals(self) -> int:
        return int(self.about.get("animals", 0) + sum(member.animals for member in self.members))

    @property
    def last_year(self) -> int:
        """The last that was trapped, or 0 if the periods have no years."""
        return max(one.about["last_year"] or 0 for one in self.members or [self])

    def change(self, span: str, quantity: str = "abundance") -> Row:
        return self.changes.get((quantity, span), NO_CHANGE)

    def story_of(self, quantity: str) -> Row:
        """The row of `changes` to lead with: the recent one, unless only that of all the years is clear."""
        recent, whole = self.change("recent", quantity), self.change("all", quantity)
        if whole["change"] == "gone" or (
            whole["change"] in change_words.CLEAR and recent["change"] not in change_words.CLEAR
        ):
            return whole
        return recent if recent["change"] or not whole["change"] else whole

    @cached_property
    def story(self) -> Row:
        return self.story_of("abundance")

    @cached_property
    def news(self) -> list[Row]:
        """Its clear changes. Those of rates count in a scheme, whose aim they are, and where numbers are not known."""
        rates_count = self.is_of_a_scheme or not self.latest
        quantities = dict.fromkeys(quantity for quantity, _ in self.changes if quantity == "abundance" or rates_count)
        rows = map(self.story_of, quantities)
        return [
            row
            for row in rows
            if row["change"] in (change_words.CLEAR if row["quantity"] == "abundance" else ("fell", "rose"))
        ]

    @property
    def surest_alert(self) -> Row | None:
        return min(self.alerts, key=lambda alert: list(words.LEVELS).index(alert["level"]), default=None)

    def is_of_the_catch(self, change: Row) -> bool:
        """Whether a change is that of the animals caught in a period, which the chart of abundance does not show."""
        return not self.members and change["quantity"] == "abundance" and "catch_only" in codes_of(change)

    def name_of(self, change: Row) -> str:
        """What a row of `changes` is about."""
        quantity = change["quantity"]
        if self.is_of_the_catch(change):
            return "The catch of a period"
        if quantity == "abundance" and self.is_of_a_scheme:
            return "The index of adults" if self.members else "The catch of adults"
        if quantity == "abundance" and self.members:
            return "The index of abundance"
        if quantity == "survival" and change["series"] == "survival_30d":
            return words.QUANTITIES["survival_30d"]
        return words.TRENDS.get(quantity) or words.QUANTITIES[quantity]

    def series_behind(self, change: Row) -> list[Row]:
        """Annual values to set a row of `changes` against. A year that caught nothing may have no abundance."""
        if self.is_of_the_catch(change) or (change["event_year"] and not self.members):
            return [{"year": row["year"], "estimate": row["animals"] / row["periods"]} for row in self.by_year()]
        return self.sizes if change["quantity"] == "abundance" else self.series.get(change["series"], [])

    @property
    def is_unidentified(self) -> bool:
        """Whether it is such as Peromyscus sp., whose numbers follow how well the crew could identify the animals."""
        return bool(re.search(r" spp?\.?( \[.*\])?$", self.species_name))

    @property
    def sparse(self) -> bool:
        is_known = self.whole["trend"] or self.story["change"] in change_words.CLEAR
        return not is_known and self.animals < INFORMATIVE

    @property
    def rank(self) -> tuple[float, ...]:
        """Losses and falls first, and of those the surest; then the populations of which most is known."""
        change = self.story["change"]
        order = [*change_words.SIGNS, None].index(change)
        least_fall = self.story["upper"] if change == "fell" else 0
        return self.sparse, self.has_ended, order, least_fall, -self.animals

    @property
    def sparkline(self) -> str:
        return charts.sparkline(self.sizes)

    def method_of(self, quantity: str) -> str | None:
        """None unless the series has a number."""
        return next((row["method"] for row in self.series.get(quantity, ()) if row["estimate"] is not None), None)

    @property
    def pooled(self) -> list[str]:
        """Which of its series come from a pool, in words."""
        names = {"abundance": "abundance", "survival_30d": "survival", "recruitment": "recruitment"}
        return [name for quantity, name in names.items() if self.method_of(quantity) == "pooled"]

    @property
    def is_from_a_pool(self) -> bool:
        """Whether a region's index is that of one pool's own fit."""
        return self.method_of("abundance_index") == "pooled"

    @property
    def is_of_a_scheme(self) -> bool:
        """Whether its numbers are the indices of constant-effort ringing."""
        return bool(self.sizes) and self.sizes[0]["method"] in scheme_words.METHODS

    @property
    def pools(self) -> list[PoolLink]:
        """Those in which a region's populations were fitted."""
        fitted = (member.pool for member in self.members if member.about["pool"] is not None)
        return list({pool.page: pool for pool in fitted if pool}.values())

    def title_of(self, quantity: str) -> str:
        """Of a series."""
        if quantity == "abundance" and self.series[quantity][0]["method"] == "mnka":
            return "Minimum number known alive"
        return words.quantity_name(quantity, self.series)

    def figure(self, quantity: str) -> Figure:
        rows, title = self.series[quantity], self.title_of(quantity)
        in_these_units = quantity.startswith("abundance") and not reasons.may_rest_on_the_catch(self.whole)
        note, backdrop = _behind(rows) if "region" in self.about else _source(rows[0]), None
        if rows[0]["method"] in scheme_words.METHODS:
            note, backdrop = self._within_a_scheme(quantity)
        elif line := self._line_of_its_pool(quantity):
            backdrop = charts.Backdrop("estimate", "its pool", lines=[line])
            note += " The grey line is for a typical population of its pool."
        curve = self.curves.get("abundance", ()) if in_these_units else self.curves.get(quantity, ())
        svg = charts.series_chart(title, self.title, rows, self.whole if in_these_units else None, backdrop, curve)
        return series_figure(title, svg, note, rows)

    def _within_a_scheme(self, quantity: str) -> tuple[str, charts.Backdrop | None]:
        rows = self.series[quantity]
        if "region" in self.about:
            return f"{scheme_words.OF_A_SCHEME[quantity]} From {_yearly_count(rows, 'site')}.", None
        note = scheme_words.OF_A_SITE[quantity]
        if self.pool and self.pool.fitted > 1 and (line := beside(rows, self.pool.series.get(quantity, ()))):
            return f"{note} {scheme_words.grey_line(quantity)}", charts.Backdrop("estimate", "scheme", lines=[line])
        return note, None

    def _line_of_its_pool(self, quantity: str) -> list[Row]:
        if not self.pool or self.about["pool"] is None or not quantity.startswith("survival"):
            return []
        years = {row["year"] for row in self.series[quantity]}
        return [row for row in self.pool.series.get(quantity, ()) if row["year"] in years and row["estimate"]]

    def figures(self) -> list[Figure]:
        wanted = (
            "abundance",
            "abundance_index",
            "young_index",
            "productivity",
            survival_to_show(self.series),
            "residency",
            "recruitment" if "recruitment" in self.series else "recruitment_per_capita",
        )
        found = [self.figure(quantity) for quantity in wanted if _years_known(self.series, quantity)]
        if (rows := self.by_year()) and self.is_of_a_scheme:
            table = [[row[key] for key in ("year", "occasions", "animals", "captures")] for row in rows]
            svg, note = charts.catch_chart(self.title, rows, "visits"), "The different birds of all ages, as caught."
            found.append(Figure("Catch and effort", svg, note, ["Year", "Visits", "Birds", "Captures"], table))
        elif rows:
            table = [[row[key] for key in ("year", "periods", "occasions", "animals", "captures")] for row in rows]
            columns = ["Year", "Periods", "Occasions", "Animals", "Captures"]
            note = "Animals are summed over the year's periods."
            if any(row["untagged"] for row in rows):
                table = [[*line, row["untagged"]] for line, row in zip(table, rows, strict=True)]
                columns.append("Untagged")
                note += " Those released with no tag are not in the chart; the table has their captures."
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
        quantities: Sequence[str] = ("abundance", "survival_30d", "recruitment")
        if "productivity" in self.series:
            quantities = ("abundance_index", "survival_annual", *words.OF_CONSTANT_EFFORT)
        return [
            (words.quantity_name(quantity, self.series), reasons.commonest(rows))
            for quantity in quantities
            if (rows := self.series.get(quantity)) and all(row["estimate"] is None for row in rows)
        ]

    def by_year(self) -> list[Row]:
        years: dict[int, Counter[str]] = defaultdict(Counter)
        for period in self.periods:
            if period["year"] is not None:
                totals = years[period["year"]]
                totals["periods"] += 1
                for key in ("occasions", "animals", "captures", "untagged"):
                    totals[key] += period[key]
        return [{"year": year, **totals} for year, totals in sorted(years.items())]


def page_name(folder: str, names: list[str | None]) -> str:
    """Safe whatever the names are, and the same from run to run."""
    slug = re.sub(r"[^a-z0-9]+", "-", " ".join(filter(None, names)).lower())[:50].strip("-")
    return f"{folder}/{slug or 'x'}-{hashlib.sha256(repr(names).encode()).hexdigest()[:10]}.html"


def survival_to_show(series: Mapping[str, Sequence[Row]]) -> str:
    """Annual survival where most years have it, and otherwise that over 30 days."""
    is_annual = 2 * _years_known(series, "survival_annual") >= _years_known(series, "survival_30d")
    return "survival_annual" if is_annual else "survival_30d"


def _years_known(series: Mapping[str, Sequence[Row]], quantity: str) -> int:
    return sum(row["estimate"] is not None for row in series.get(quantity, ()))


def series_figure(title: str, svg: str, note: str, rows: Sequence[Row]) -> Figure:
    """A chart with its numbers and its cautions. `rows` are of `timeseries` or of `regions`."""
    columns, table = ["Year", "Estimate", "Lower", "Upper", "Status"], []
    for row in rows:
        numbers = [words.number(row[key]) for key in ("estimate", "lower", "upper")]
        table.append([row["year"], *numbers, row["status"].replace("_", " ")])
    if "populations" in rows[0]:
        columns.append("Populations")
        table = [[*line, row["populations"]] for line, row in zip(table, rows, strict=True)]
    return Figure(title, svg, note, columns, table, reasons.of_a_series(rows))


def _source(row: Row) -> str:
    whose = f" It is for {row['applies_to']}." if row.get("applies_to") and row["method"] != "mnka" else ""
    return f"By {words.METHODS[row['method']]}.{whose}"


def _yearly_count(rows: Sequence[Row], noun: str) -> str:
    counts = [row["populations"] for row in rows if row["estimate"] is not None] or [0]
    return f"{f'{min(counts):,} to ' * (min(counts) < max(counts))}{words.count(max(counts), noun)} a year"


def _behind(rows: Sequence[Row]) -> str:
    amount = _yearly_count(rows, "population")
    if rows[0]["method"] != "pooled":
        several = any(row["populations"] > 1 for row in rows if row["estimate"] is not None)
        return f"Combined from {amount}." if several else f"From {amount}."
    typical = " It is for a typical one of them." if rows[0]["quantity"].startswith("survival") else ""
    return f"From the pool's fit to {amount}.{typical}"
