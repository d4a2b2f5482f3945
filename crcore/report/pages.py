"""Writes the report's folder: pages that need no server and no network."""

import shutil
from collections import Counter
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from jinja2 import Environment, PackageLoader, StrictUndefined

from crcore.config.model import Archive
from crcore.config.outlines import Line
from crcore.config.reporting import WHOLE_ARCHIVE, picture_kind
from crcore.report import (
    change_words,
    density,
    findings,
    pool_words,
    reasons,
    scheme_words,
    true_survival,
    untagged_and_released,
    words,
)
from crcore.report.covariate_curves import curve_figure, gather_curves
from crcore.report.gathering import gather, key_of, mark_ended
from crcore.report.methods import methods
from crcore.report.pool_gathering import gather_pools
from crcore.report.river import add_reaches
from crcore.report.shortfalls import shortfall, shortfalls
from crcore.report.site_map import site_map
from crcore.report.sites import gather_sites, unknown_sites
from crcore.report.subjects import Subject
from crcore.report.true_survival import TrueSurvival
from crcore.report.workbook import write_workbook
from crcore.results.closing_lines import issue_kinds
from crcore.results.comparing import Changes
from crcore.results.tables import ROUTINE, Row

FIRST_ROWS = 30
STATIC = Path(__file__).with_name("static")


@dataclass(frozen=True)
class Context:
    """What the report tells of besides the tables."""

    archive: Archive
    versions: Mapping[str, Any]
    failures: Mapping[str, str]
    """The studies that could not be read, and why."""
    logo: Path | None = None
    changes: Changes | None = None
    warnings: Sequence[str] = ()
    """About the regions and the pools that the config names."""
    pools: Sequence[Row] = ()
    """The outline of each."""
    map_outline: Sequence[Line] = ()
    spatial_pictures: Sequence[Row] = ()


def write_report(results: Mapping[str, pa.Table], context: Context, folder: Path) -> None:
    """The workbook has a thread of its own, as much of its time goes to packing it."""
    title = context.archive.title or "Population monitoring"
    folder.mkdir(parents=True, exist_ok=True)
    for path in STATIC.iterdir():  # `copytree` would make the folder read-only where the installation is
        shutil.copyfile(path, folder / path.name)
    with ThreadPoolExecutor(1) as beside:
        workbook = beside.submit(write_workbook, results, title, folder / "results.xlsx")
        _write_pages(results, context, title, folder)
        workbook.result()


def _write_pages(results: Mapping[str, pa.Table], context: Context, title: str, folder: Path) -> None:
    archive = context.archive
    logo = context.logo and Path(shutil.copyfile(context.logo, folder / f"logo.{picture_kind(context.logo)}")).name
    designs = {study.name: study.design for study in archive.studies if study.sees_deaths}
    everyone, regions = gather(results, archive.report.names, designs)
    populations = [subject for subject in everyone if not subject.design]
    with_deaths = [subject for subject in everyone if isinstance(subject, TrueSurvival)]
    regions_with_deaths = [region for region in regions if isinstance(region, TrueSurvival)]
    regions = [region for region in regions if not region.design]
    true_survival.complete([*with_deaths, *regions_with_deaths], results["estimates"])
    mark_ended([*populations, *regions], archive.trends.recent_years)
    _add_periods_sizes(populations, results["estimates"])
    add_reaches(populations, results["estimates"])
    untagged_and_released.add_cohorts(populations, results["estimates"])
    density.add_density(populations, regions, results["estimates"], context.spatial_pictures)
    pools = gather_pools(context.pools, results["pools"], everyone, archive)
    environment = Environment(
        loader=PackageLoader("crcore.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    last_year = pc.max(results["periods"]["year"]).as_py()
    environment.globals |= {"words": words, "title": title, "logo": logo, "agency": archive.report.agency}
    environment.globals |= {"year": archive.report.year or last_year, "version": context.versions["crcore"]}
    environment.globals |= {"recent_years": archive.trends.recent_years, "findings": findings, "shortfall": shortfall}
    environment.globals |= {"pool_words": pool_words, "scheme_words": scheme_words, "change_words": change_words}
    environment.globals["doubts_of"] = reasons.of_a_number
    environment.globals["meaning_of_failure"] = reasons.meaning_of_failure
    titles = {key_of(subject.about): subject.title for subject in (*everyone, *regions, *regions_with_deaths)}
    # The whole archive's series of a species that has one population is that population's own.
    regions = [region for region in regions if region.place != WHOLE_ARCHIVE or len(region.members) > 1]
    sites = gather_sites(populations, archive.report)

    def write(page: str, template: str, **about: object) -> None:
        (folder / page).parent.mkdir(exist_ok=True)
        text = environment.get_template(template).render(root="../", **about)
        (folder / page).write_text(text, encoding="utf-8", errors="replace")

    curves = gather_curves(results)
    for subject in (*everyone, *regions, *regions_with_deaths):
        figures = [curve_figure(subject.title, rows) for rows in curves.get(key_of(subject.about), {}).values()]
        write(subject.page, "subject.html", subject=subject, covariate_figures=figures)
    for pool in pools:
        write(pool.page, pool.template, pool=pool)
    for site in sites:
        write(site.page, "site.html", site=site)
    paragraphs, references = methods(results, everyone, pools, archive, context.versions)
    page = environment.get_template("index.html").render(
        root="",
        overview=findings.overview(populations, regions, archive.report.year),
        populations=sorted(populations, key=lambda subject: subject.rank),
        regions={
            name: sorted((r for r in regions if r.place == name), key=lambda r: r.rank)
            for name in (WHOLE_ARCHIVE, *archive.regions)
        },
        with_deaths=with_deaths,
        regions_with_deaths=regions_with_deaths,
        true_survival=true_survival,
        pools=pools,
        sites=sites,
        site_map=site_map(sites, context.map_outline) if archive.report.map else "",
        unknown_sites=unknown_sites(everyone, archive.report),
        short_species=shortfalls(findings.whole_species(populations, regions)),
        short_populations=shortfalls([population for population in populations if population.region]),
        first_rows=FIRST_ROWS,
        studies=_studies(results["inputs"]),
        issues=_issues(results["record_issues"]),
        statuses=Counter(results["timeseries"]["status"].to_pylist()),
        failures=context.failures,
        warnings=context.warnings,
        changes=context.changes,
        titles=titles,
        key_of=key_of,
        paragraphs=paragraphs,
        references=references,
    )
    (folder / "index.html").write_text(page, encoding="utf-8", errors="replace")


def _add_periods_sizes(populations: Sequence[Subject], estimates: pa.Table) -> None:
    """A population with no years has no series, so its page shows the preferred abundance of each period."""
    undated = {(s.about["study"], s.about["population"]): s for s in populations if not s.sizes}
    wanted = pc.field("study").isin([key[0] for key in undated] or [""]) & (pc.field("quantity") == "abundance")
    for method in ("jolly_seber", "coverage_n1", "model_average"):
        for row in estimates.filter(wanted & (pc.field("method") == method)).to_pylist():
            if subject := undated.get((row["study"], row["population"])):
                sizes = subject.about.setdefault("sizes", {})
                sizes[row["period"]] = row if row["estimate"] is not None else sizes.get(row["period"], row)


def _studies(inputs: pa.Table) -> list[Row]:
    totals = [("rows", "sum"), ("used", "sum"), ("rows", "count")]
    rows: list[Row] = (
        inputs.filter(pc.field("role") == "captures").group_by("study", use_threads=False).aggregate(totals).to_pylist()
    )
    return sorted(rows, key=lambda row: row["used_sum"] / max(row["rows_sum"], 1))


def _issues(issues: pa.Table) -> list[Row]:
    """Over all the studies, and without what the config or the layout leaves out."""
    pooled = issues.set_column(0, "study", pa.repeat("", len(issues)))
    return [kind for kind in issue_kinds(pooled) if kind["code"] not in ROUTINE or kind["code"] == "corrected"]
