"""Charts as plain SVG, which needs no script, prints sharply, and is quick enough to draw by the thousand.

Colours are from Okabe and Ito's palette, and none carries a meaning that a shape does not.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from math import ceil, floor, log10, sqrt
from statistics import median
from typing import NamedTuple

from crcore.report import words
from crcore.results.tables import Row

BLUE, ORANGE, INK, GREY, GRID = "#0072B2", "#D55E00", "#1c2733", "#56616e", "#e1e5ea"
PALE = "#98a2ad"
PROBABILITIES = ("survival_30d", "survival_annual", "residency", "survival")
WIDTH, HEIGHT = 500, 310
LEFT, RIGHT, TOP, BOTTOM = 48, 486, 54, 254
NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Frame:
    first: float
    last: float
    top: float

    def x(self, year: float) -> float:
        return round(LEFT + (RIGHT - LEFT) * (year - self.first) / (self.last - self.first), 1)

    def y(self, value: float) -> float:
        return round(BOTTOM - (BOTTOM - TOP) * min(value / self.top, 1), 1)

    def grid(self) -> Iterator[str]:
        step = round_step(self.top / 4)
        for i in range(floor(self.top / step + 1e-9) + 1):
            y = self.y(i * step)
            yield f'<path d="M{LEFT} {y}H{RIGHT}" stroke="{GRID if i else GREY}"/>'
            yield text(LEFT - 6, y + 4, f"{i * step:,.6g}", anchor="end")

    def axes(self) -> Iterator[str]:
        yield from self.grid()
        step = max(round_step((self.last - self.first) / 7, (1, 2, 5, 10)), 1)
        for i in range(ceil(self.first / step), floor(self.last / step) + 1):
            yield f'<path d="M{self.x(i * step)} {BOTTOM}v4" stroke="{GREY}"/>'
            yield text(self.x(i * step), BOTTOM + 18, f"{i * step:.0f}", anchor="middle")


class Spread(NamedTuple):
    """Of many values in one year."""

    year: int
    low: float
    lower_quartile: float
    upper_quartile: float
    high: float


@dataclass(frozen=True)
class Backdrop:
    """Other series, drawn in grey behind a chart's own, and within its years."""

    own_label: str
    label: str
    lines: Sequence[Sequence[Row]] = ()
    spreads: Sequence[Spread] = ()

    @property
    def highest(self) -> float:
        values = [row["estimate"] for line in self.lines for row in line]
        return float(max([*values, *(spread.high for spread in self.spreads)], default=0))

    @property
    def look(self) -> str:
        """Many lines are drawn more faintly than one."""
        stroke = f'stroke="{GREY}" stroke-width="1.6"' if len(self.lines) == 1 else f'stroke="{PALE}" stroke-width="1"'
        return f'fill="none" {stroke} stroke-linecap="round"'

    def draw(self, frame: Frame) -> Iterator[str]:
        for line in self.lines:
            path = ""
            for run in _runs(line):
                xs, ys = [frame.x(row["year"]) for row in run], [frame.y(row["estimate"]) for row in run]
                path += polyline(xs, ys) if len(run) > 1 else f"M{xs[0] - 4:g} {ys[0]:g}h8"
            yield f'<path class="other" d="{path}" {self.look}/>'
        width = round(min(0.4 * (frame.x(frame.first + 1) - LEFT), 14), 1)
        for spread in self.spreads:
            x, (low, lower, upper, high) = frame.x(spread.year), map(frame.y, spread[1:])
            yield f'<path class="spread" d="M{x} {low}V{high}" stroke="{PALE}"/>'
            yield f'<path d="M{x} {lower}V{upper}" stroke="{PALE}" stroke-width="{width}" stroke-opacity=".6"/>'

    @property
    def mark(self) -> str:
        if self.spreads:
            return f'<path d="M5 -12v16" stroke="{PALE}"/><path d="M5 -8v8" stroke="{PALE}" stroke-width="8"/>'
        return f'<path d="M-3 -4h16" {self.look}/>'


def series_chart(
    title: str,
    subject: str,
    rows: Sequence[Row],
    trend: Row | None = None,
    backdrop: Backdrop | None = None,
    curve: Sequence[Row] = (),
) -> str:
    """A band and a line run only through years in a row. An interval that passes the top ends in an arrow.

    A smooth `curve` takes the place of the line of the `trend`, which is left out if it fits badly.
    """
    known = [row for row in rows if row["estimate"] is not None]
    if not known:
        return titled(title, subject, [text(WIDTH / 2, HEIGHT / 2, "No estimates", anchor="middle")])
    highest, uppers = max(row["estimate"] for row in known), [row["upper"] or row["estimate"] for row in known]
    top = (
        1.0
        if rows[0]["quantity"] in PROBABILITIES
        else 1.05 * max(min(max(uppers), max(1.6 * highest, median(uppers))), backdrop.highest if backdrop else 0)
    )
    frame = Frame(rows[0]["year"] - 0.5, rows[-1]["year"] + 0.5, top or 1)
    parts, radius = list(frame.axes()), 3.6 if len(rows) < 25 else 2.7
    if backdrop:
        parts += backdrop.draw(frame)
    for run in _runs(known):
        xs = [frame.x(row["year"]) for row in run]
        if run[0]["upper"] is not None:
            edges = [frame.y(row["upper"]) for row in run] + [frame.y(row["lower"]) for row in reversed(run)]
            ends = xs + xs[::-1] if run[1:] else [xs[0] - 4, xs[0] + 4, xs[0] + 4, xs[0] - 4]
            band = polyline(ends, edges if run[1:] else [edges[0], edges[0], edges[1], edges[1]])
            parts.append(f'<path class="band" d="{band}Z" fill="{BLUE}" fill-opacity=".17"/>')
        line = polyline(xs, [frame.y(row["estimate"]) for row in run])
        parts.append(f'<path class="line" d="{line}" fill="none" stroke="{BLUE}" stroke-width="1.8"/>')
    fitted = None
    if curve := [row for row in curve if row["estimate"] is not None and frame.first < row["year"] < frame.last]:
        fitted = "curve"
        parts += _curve(frame, curve)
    elif trend and trend["first_value"] and trend["straight"] is not False:
        fitted = "trend"
        years = range(trend["first_year"], trend["last_year"] + 1)
        values = [trend["first_value"] * (1 + trend["estimate"]) ** i for i in range(len(years))]
        line = polyline([frame.x(year) for year in years], [frame.y(value) for value in values])
        parts.append(f'<path d="{line}" fill="none" stroke="{ORANGE}" stroke-width="2" stroke-dasharray="6 4"/>')
    for row in known:
        x, limits = frame.x(row["year"]), f" ({words.number(row['lower'])} to {words.number(row['upper'])})"
        if (row["upper"] or 0) > frame.top:
            parts.append(f'<path d="M{x - 3} {TOP}l3 -5l3 5Z" fill="{BLUE}"/>')
        tip = f"{row['year']}: {words.number(row['estimate'])}{limits * (row['upper'] is not None)}"
        parts.append(_dot(x, frame.y(row["estimate"]), radius, row["status"] == "ok", tip))
    return titled(title, subject, [*parts, *_legend(known, fitted, backdrop)])


def _curve(frame: Frame, curve: Sequence[Row]) -> Iterator[str]:
    """With its band, and the year of each turning point above it."""
    xs = [frame.x(row["year"]) for row in curve]
    edges = [frame.y(row["upper"]) for row in curve] + [frame.y(row["lower"]) for row in reversed(curve)]
    yield f'<path class="curve-band" d="{polyline(xs + xs[::-1], edges)}Z" fill="{ORANGE}" fill-opacity=".13"/>'
    line = polyline(xs, [frame.y(row["estimate"]) for row in curve])
    yield f'<path class="curve" d="{line}" fill="none" stroke="{ORANGE}" stroke-width="2.2" stroke-linejoin="round"/>'
    free_from = 0.0
    for x, row in zip(xs, curve, strict=True):
        if row["turn"]:
            y = frame.y(row["estimate"])
            yield f'<path class="turn" d="M{x} {y}V{TOP}" stroke="{ORANGE}" stroke-dasharray="1 3"/>'
            if x >= free_from:
                yield text(x, TOP - 5, str(row["year"]), anchor="middle", look=f' font-size="11" fill="{ORANGE}"')
                free_from = x + 27


def catch_chart(subject: str, rows: Sequence[Row], effort: str = "occasions trapped") -> str:
    """Animals caught as bars, above the occasions trapped. `rows` have `year`, `animals` and `occasions`."""
    frame = Frame(rows[0]["year"] - 0.6, rows[-1]["year"] + 0.6, 1.05 * max(row["animals"] for row in rows) or 1)
    parts, most = list(frame.axes()), max(row["occasions"] for row in rows)
    width = round(min(0.7 * (frame.x(frame.first + 1) - LEFT), 40), 1)
    for row in rows:
        x, y = round(frame.x(row["year"]) - width / 2, 1), frame.y(row["animals"])
        height = round(14 * row["occasions"] / most, 1)
        tip = f"<title>{row['year']}: {row['animals']:,} animals; {row['occasions']:,} {effort}</title>"
        parts.append(
            f'<rect x="{x}" y="{y}" width="{width}" height="{round(BOTTOM - y, 1)}" fill="{BLUE}">{tip}</rect>'
        )
        parts.append(
            f'<rect x="{x}" y="{round(292 - height, 1)}" width="{width}" height="{height}" fill="#98a2ad">{tip}</rect>'
        )
    return titled("Catch and effort", subject, [*parts, text(LEFT, 306, f"Grey: {effort}, up to {most:,} a year")])


def trap_map(subject: str, traps: Sequence[Row], catches: Sequence[Row]) -> str:
    """A circle's area follows the captures at that trap."""
    xs, ys = ([place[axis] for place in (*traps, *catches)] for axis in "xy")
    west, south = min(xs), min(ys)
    across, up = max(xs) - west, max(ys) - south
    scale = min(400 / (across or 1e-9), 205 / (up or 1e-9)) if across or up else 0

    def at(place: Row) -> tuple[float, float]:
        x, y = place["x"] - west - across / 2, place["y"] - south - up / 2
        return round(WIDTH / 2 + scale * x, 1), round(166 - scale * y, 1)

    most, largest = max(place["captures"] for place in catches), min(110 / sqrt(max(len(traps), len(catches))), 14)
    crosses = "".join("M{} {}m-2 0h4m-2 -2v4".format(*at(trap)) for trap in traps)
    parts = [f'<path d="{crosses}" stroke="#98a2ad"/>']
    for place in catches:
        (x, y), radius = at(place), round(largest * sqrt(place["captures"] / most), 1)
        parts.append(f'<circle cx="{x}" cy="{y}" r="{radius}" fill="{BLUE}" fill-opacity=".65"/>')
    note = f"{words.number(across)} by {words.number(up)} m. The largest circle is {words.count(most, 'capture')}"
    return titled("Captures at each trap", subject, [*parts, text(WIDTH / 2, 302, note, anchor="middle")])


def sparkline(rows: Sequence[Row], since: int | None = None) -> str:
    """The years before `since` are pale."""
    known = [row for row in rows if row["estimate"] is not None]
    if not known:
        return ""
    first, width, top = rows[0]["year"], rows[-1]["year"] - rows[0]["year"], max(row["estimate"] for row in known) or 1

    def path(series: Sequence[Row]) -> str:
        return "".join(
            polyline(
                [round(3 + 104 * (row["year"] - first) / width) if width else 55 for row in run],
                [round(27 - 24 * row["estimate"] / top) for row in run],
            )
            + "h.1"
            for run in _runs(series)
        )

    since = since or first
    earlier = f'<path class="earlier" d="{path([row for row in known if row["year"] <= since])}"/>' * (since > first)
    own = f'<path d="{path([row for row in known if row["year"] >= since])}"/>'
    return f'<svg class="spark" viewBox="0 0 110 30" aria-hidden="true">{earlier}{own}</svg>'


def paired_sparkline(rows: Sequence[Row], other: Sequence[Row], top: float | None = None) -> str:
    """A series in front of another, on one scale that starts at 0."""
    own, behind = ([row for row in series if row["estimate"] is not None] for series in (rows, other))
    if not own:
        return ""
    years = [row["year"] for row in (*own, *behind)]
    first, width = min(years), max(years) - min(years)
    top = top or max(row["estimate"] for row in (*own, *behind)) or 1

    def path(series: Sequence[Row]) -> str:
        found = ""
        for run in _runs(series):
            xs = [round(3 + 104 * (row["year"] - first) / width) if width else 55 for row in run]
            ys = [round(27 - 24 * min(row["estimate"] / top, 1)) for row in run]
            found += polyline(xs, ys) if len(run) > 1 else f"M{xs[0] - 2} {ys[0]}h4"
        return found

    backdrop = f'<path class="other" d="{path(behind)}"/>' if behind else ""
    return f'<svg class="spark" viewBox="0 0 110 30" aria-hidden="true">{backdrop}<path d="{path(own)}"/></svg>'


def _runs(rows: Sequence[Row]) -> list[list[Row]]:
    runs: list[list[Row]] = []
    for row in rows:
        if not runs or runs[-1][-1]["year"] != row["year"] - 1:
            runs.append([])
        runs[-1].append(row)
    return runs


def _legend(rows: Sequence[Row], fitted: str | None, backdrop: Backdrop | None) -> Iterator[str]:
    marks = {
        backdrop.own_label if backdrop else "estimate": (
            any(row["status"] == "ok" for row in rows),
            _dot(5, -4, 3.6, True),
        ),
        "with a caution": (any(row["status"] != "ok" for row in rows), _dot(5, -4, 3.6, False)),
        "95% interval": (
            rows[0]["upper"] is not None,
            f'<path d="M-2 -10h14v12h-14Z" fill="{BLUE}" fill-opacity=".17"/>',
        ),
        "trend": (
            fitted == "trend",
            f'<path d="M-3 -4h16" stroke="{ORANGE}" stroke-width="2" stroke-dasharray="6 4"/>',
        ),
        "curve": (fitted == "curve", f'<path d="M-3 -4h16" stroke="{ORANGE}" stroke-width="2.2"/>'),
    }
    if backdrop:
        marks[backdrop.label] = (bool(backdrop.lines or backdrop.spreads), backdrop.mark)
    x = LEFT if sum(shown for shown, _ in marks.values()) < 5 else 8
    for label, (shown, mark) in marks.items():
        if shown:
            yield f'<g transform="translate({x} 298)">{mark}{text(17, 0, label)}</g>'
            x += 36 + round(6.6 * len(label))


def _dot(x: float, y: float, radius: float, sound: bool, tip: str = "") -> str:
    look = (
        f'class="{"ok" if sound else "caution"}" fill="{BLUE if sound else "#fff"}" stroke="{BLUE}" stroke-width="1.5"'
    )
    return f'<circle cx="{x}" cy="{y}" r="{radius}" {look}>{f"<title>{tip}</title>" * bool(tip)}</circle>'


def polyline(xs: Sequence[float], ys: Sequence[float]) -> str:
    return "M" + "L".join(f"{x:g} {y:g}" for x, y in zip(xs, ys, strict=True))


def round_step(rough: float, choices: Sequence[float] = (1, 2, 2.5, 5, 10)) -> float:
    power = 10.0 ** floor(log10(rough))
    return next(choice * power for choice in choices if choice * power >= rough * 0.999)


def text(x: float, y: float, content: str, anchor: str = "start", look: str = "") -> str:
    return f'<text x="{x:g}" y="{y:g}" text-anchor="{anchor}"{look}>{clean(content)}</text>'


def clean(content: str) -> str:
    return escape(NOT_XML.sub(" ", content))


def titled(title: str, subject: str, parts: Sequence[str]) -> str:
    short = subject if len(subject) < 68 else subject[:66] + "…"
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {HEIGHT}" width="{WIDTH}" height="{HEIGHT}" '
        f'role="img" aria-label="{clean(title)}: {clean(subject)}" font-family="Helvetica, Arial, sans-serif" '
        f'font-size="13" fill="{GREY}"><rect width="{WIDTH}" height="{HEIGHT}" fill="#fff"/>'
        + text(4, 18, title, look=f' font-size="16" font-weight="bold" fill="{INK}"')
        + "".join([text(4, 36, short), *parts, "</svg>"])
    )
