"""What needs all the studies at once: the list of populations, their changes and trends, and the regions."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from math import exp

import pyarrow as pa

from crcore.analysis import unpooled_gaps
from crcore.analysis.changes import FEWEST_ANIMALS, Subject, alert_rows, change_rows
from crcore.analysis.compared_years import Record
from crcore.analysis.constant_effort import in_regions
from crcore.analysis.fates.regional_series import regional_survival
from crcore.analysis.places import Rules, Species, matches, traits_of
from crcore.analysis.pools.gaps import COUNTED_AS_WORKED, years_not_worked
from crcore.analysis.pools.merging import pooled_quantities
from crcore.analysis.regions import Part, Series, region_series
from crcore.analysis.small_site_rows import small_site_from_row
from crcore.analysis.small_sites import with_small_sites_joined
from crcore.analysis.spatial.regional import regional_density
from crcore.analysis.trends import QUANTITIES, trend_rows
from crcore.analysis.yearly_rows import ANNUAL_SIZES, SEASONS, from_row
from crcore.config.model import Study
from crcore.config.reporting import WHOLE_ARCHIVE, Trends
from crcore.models.reasons import Reason, reason_columns
from crcore.results import tables
from crcore.results.tables import Row
from crcore.series import growth_parts
from crcore.series.presence import Catch, Catches, presence

Tables = Mapping[str, pa.Table]
Name = tuple[str, str]
"""A study and one of its populations."""
NO_ABUNDANCE = Reason("not_estimated", "recoveries and known fates give survival, and not abundance")


def finish_archive(
    parts: Iterable[Tables], studies: Sequence[Study], regions: Rules, settings: Trends
) -> dict[str, pa.Table]:
    """All the result tables, from the parts of the studies and of the pools."""
    listed = list(parts)
    results = tables.assemble(listed)
    return results | archive_tables(listed, results, studies, regions, settings)


def archive_tables(
    listed: Sequence[Tables], results: Tables, studies: Sequence[Study], regions: Rules, settings: Trends
) -> dict[str, pa.Table]:
    """The tables of `OF_THE_ARCHIVE`. `results` are the `listed` parts, assembled."""
    annual, series = _chosen_series(listed, results, studies)
    pool_of = {_name(row): row["pool"] for row in _rows(listed, "pool_members")}
    species = Species({study.name: study.default_species for study in studies})
    regions = {name: rule for name, rule in regions.items() if name != WHOLE_ARCHIVE}
    members: dict[str, dict[str, list[Name]]] = {region: defaultdict(list) for region in (WHOLE_ARCHIVE, *regions)}
    everyone: dict[tuple[str, str], list[Name]] = defaultdict(list)  # by region and species, of those that are trapped
    seeing_deaths: dict[tuple[str, str], list[Name]] = defaultdict(list)
    rows: dict[str, list[Row]] = defaultdict(list)
    catches = _catches(results["periods"])
    with_deaths = {study.name for study in studies if study.sees_deaths}
    constant_effort = {study.name for study in studies if study.design == "constant_effort"}
    small = {_name(row): small_site_from_row(row) for row in _rows(listed, "small_sites")}
    with_gaps = unpooled_gaps.years_to_leave_out(_unpooled_sites(listed, studies, species, pool_of))
    for name, years in with_gaps.items():
        annual[name] = unpooled_gaps.timeseries_without(years, annual[name])
        series[name] = unpooled_gaps.series_without(years, series[name])
        if name in small:
            small[name] = unpooled_gaps.small_site_without(years, small[name])
    for place in _rows(listed, "places"):
        name, traits = _name(place), traits_of(place, species.defaults)
        within = [region for region, rule in regions.items() if matches(traits, rule)]
        labels = {"study": place["study"], "population": place["population"], "species": species.of(place)}
        where = {"site": traits.get("site"), "regions": "; ".join(within) or None, "pool": pool_of.get(name)}
        if not_worked := years_not_worked(annual[name]):
            catches[name] = {year: catch for year, catch in catches[name].items() if year not in not_worked}
            place |= {"first_year": min(catches[name]), "last_year": max(catches[name])}
        rows["populations"].append(place | labels | where)
        if place["study"] in with_deaths:  # its survival is of another kind, and its catch is no sign of presence
            for region in (WHOLE_ARCHIVE, *within):
                seeing_deaths[region, labels["species"]].append(name)
            _add_true_survival(rows, labels, Subject(series[name], place["last_year"], presence([])), settings)
            continue
        for region in (WHOLE_ARCHIVE, *within):
            everyone[region, labels["species"]].append(name)
        subject = Subject(series[name], place["last_year"], presence([catches[name]]))
        if place["study"] in constant_effort:  # it enters its regions only through its pool
            _add_changes(rows, labels, subject, settings, in_regions.TRENDS_OF_A_SITE)
            for region in (WHOLE_ARCHIVE, *within):
                members[region].setdefault(labels["species"], [])
            continue
        _add_changes(rows, labels, replace(subject, records=[Record(catches[name], annual[name])]), settings)
        if "abundance" in series[name]:
            for region in (WHOLE_ARCHIVE, *within):
                members[region][labels["species"]].append(name)

    of_pools = _pools_in_regions(listed)
    schemes = in_regions.schemes_in_regions(*(_rows(listed, table) for table in in_regions.RESULTS))
    for region, by_species in members.items():
        for name_of_species, names in sorted(by_species.items()):
            pools = of_pools[region, name_of_species.casefold()]
            in_pools = {name for own in pools for name in own}
            own_parts = [Part(own, is_pool=True) for own in pools.values()]
            own_parts += [Part(series[name], annual[name], small.get(name)) for name in names if name not in in_pools]
            labels = {"region": region, "species": name_of_species}
            populations = everyone[region, name_of_species]
            sites = [catches[name] for name in populations]
            if own_schemes := schemes[region, name_of_species.casefold()]:
                _add_region_with_schemes(rows, labels, own_schemes, own_parts, sites, settings)
            else:
                from_counts = {name for name in names if name in small and name not in in_pools and len(names) > 1}
                records = [Record(catches[name], () if name in from_counts else annual[name]) for name in names]
                doubts = [COUNTED_AS_WORKED] * any(name in with_gaps for name in names)
                own_series = [series[name] for name in populations]
                _add_region(rows, labels, own_parts, own_series, sites, settings, records, doubts)
    own_yearly = _by_population(_rows(listed, "yearly")) if with_deaths else {}
    for (region, name_of_species), names in seeing_deaths.items():
        if not everyone[region, name_of_species]:  # true and apparent survival never share a series
            each = [{row["quantity"]: from_row(row) for row in own_yearly.get(name, ())} for name in names]
            _add_region_with_deaths(rows, {"region": region, "species": name_of_species}, each, settings)
    rows["timeseries"] = [row for own in annual.values() for row in own]
    return {name: tables.from_rows(tables.SCHEMAS[name], rows[name]) for name in tables.OF_THE_ARCHIVE}


def _rows(parts: Sequence[Tables], table: str) -> Iterator[Row]:
    return (row for part in parts if table in part for row in part[table].to_pylist())


def _name(row: Row) -> Name:
    return row["study"], row["population"]


def _by_population(rows: Iterable[Row]) -> dict[Name, list[Row]]:
    found = defaultdict(list)
    for row in rows:
        found[_name(row)].append(row)
    return found


def _catches(periods: pa.Table) -> dict[Name, dict[int, Catch]]:
    """An animal that was released untagged was there all the same."""
    found: dict[Name, dict[int, Catch]] = defaultdict(dict)
    for period in periods.select(["study", "population", "year", "animals", "untagged", "occasions"]).to_pylist():
        if (year := period["year"]) is not None:
            animals, occasions = found[_name(period)].get(year, (0, 0))
            caught = period["animals"] + (period["untagged"] or 0)
            found[_name(period)][year] = Catch(animals + caught, occasions + max(period["occasions"] or 0, 1))
    return found


def _unpooled_sites(
    parts: Sequence[Tables], studies: Sequence[Study], species: Species, pool_of: Mapping[Name, str]
) -> list[unpooled_gaps.UnpooledSite]:
    """Those of the files of histories that have no effort table."""
    assumed = {
        study.name: study
        for study in studies
        if study.has_histories and study.design == "recapture" and not (study.effort or study.river_sites)
    }
    places = [row for row in _rows(parts, "places") if row["study"] in assumed and _name(row) not in pool_of]
    periods = _by_population(_rows(parts, "periods")) if places else {}
    return [unpooled_gaps.UnpooledSite(assumed[row["study"]], species.of(row), periods[_name(row)]) for row in places]


def _chosen_series(
    parts: Sequence[Tables], results: Tables, studies: Sequence[Study]
) -> tuple[dict[Name, list[Row]], dict[Name, Series]]:
    """Each population's rows of `timeseries`, and the same values with their covariances."""
    annual, yearly = _by_population(results["timeseries"].to_pylist()), _by_population(_rows(parts, "yearly"))
    pooled_yearly = _by_population(_rows(parts, "pooled_yearly"))
    settings, recaptures = {study.name: study.analysis for study in studies}, Counter[Name]()
    for period in results["periods"].select(["study", "population", "marked"]).to_pylist():
        recaptures[_name(period)] += period["marked"]
    constant_effort = {study.name for study in studies if study.design == "constant_effort"}
    order = {quantity: i for i, quantity in enumerate(dict.fromkeys(results["timeseries"]["quantity"].to_pylist()))}
    for name, pooled in _by_population(_rows(parts, "pooled_timeseries")).items():
        chosen = pooled_quantities(annual[name], pooled, recaptures[name], settings[name[0]])
        if name[0] in constant_effort:
            chosen = {row["quantity"] for row in (*pooled, *pooled_yearly[name])}
        for own, of_the_pool in ((annual, pooled), (yearly, pooled_yearly[name])):
            kept = [row for row in own[name] if row["quantity"] not in chosen]
            own[name] = kept + [row for row in of_the_pool if row["quantity"] in chosen]
    for rows in annual.values():
        rows.sort(key=lambda row: (row["year"], order.get(row["quantity"], 0)))
    series = {name: {row["quantity"]: from_row(row) for row in rows} for name, rows in yearly.items()}
    return annual, defaultdict(dict, series)


def _pools_in_regions(parts: Sequence[Tables]) -> dict[tuple[str, str], dict[tuple[Name, ...], Series]]:
    """For each region and species in lower case: each pool's populations there, and their series."""
    found: dict[tuple[str, str], dict[tuple[Name, ...], Series]] = defaultdict(lambda: defaultdict(dict))
    for row in _rows(parts, "pooled_regions"):
        names = tuple((study, population) for study, population in row["members"])
        found[row["region"], row["species"].casefold()][names][row["quantity"]] = from_row(row)
    return found


def _add_region(
    rows: dict[str, list[Row]],
    labels: Row,
    parts: Sequence[Part],
    populations: Sequence[Series],
    sites: Sequence[Catches],
    settings: Trends,
    records: Sequence[Record] = (),
    doubts: Sequence[Reason] = (),
) -> None:
    if sum(part.series["abundance"].animals.sum() for part in parts) >= FEWEST_ANIMALS:
        found, series = region_series(with_small_sites_joined(parts), doubts)
        rows["regions"] += [labels | row for row in found]
        series |= growth_parts.of_a_region(populations)
        if len(populations) == 1 and ANNUAL_SIZES in (sole := populations[0]):  # its changes are that population's
            to_the_index = exp(series["abundance"].values.mean() - sole["abundance"].values.mean())
            sizes = replace(sole[ANNUAL_SIZES].scaled(to_the_index), cautions=series["abundance"].cautions)
            series |= {ANNUAL_SIZES: sizes, SEASONS: sole[SEASONS]}
        subject = Subject.of_a_region(series, int(series["abundance"].years[-1]), sites, records)
        _add_changes(rows, labels, subject, settings)
        _add_density(rows, labels, populations, sites, settings)


def _add_density(
    rows: dict[str, list[Row]], labels: Row, populations: Sequence[Series], sites: Sequence[Catches], settings: Trends
) -> None:
    if regional := regional_density(populations):
        found, series = regional
        rows["regions"] += [labels | row for row in found]
        subject = Subject.of_a_region(series, int(series["density"].years[-1]), sites)
        _add_changes(rows, labels, subject, settings, ())


def _add_region_with_schemes(
    rows: dict[str, list[Row]],
    labels: Row,
    schemes: Sequence[in_regions.Scheme],
    others: Sequence[Part],
    sites: Sequence[Catches],
    settings: Trends,
) -> None:
    """A constant-effort pool that is all that the region has gives its own rows. Otherwise it is one of the parts."""
    last_year = max(scheme.last_year for scheme in schemes)
    able = [scheme for scheme in schemes if "abundance" in scheme.series]
    if len(able) <= 1 and not others:
        scheme = able[0] if able else schemes[0]
        rows["regions"] += [row | labels for row in scheme.rows]
        series = dict(scheme.series)
        if "abundance" in series and "survival_annual" in series:
            series |= growth_parts.of_an_index(series["abundance"], series["survival_annual"])
        _add_changes(
            rows, labels, Subject.of_a_region(series, last_year, sites), settings, in_regions.TRENDS_OF_A_REGION
        )
        return
    _add_region(rows, labels, [*others, *(Part(scheme.series) for scheme in able)], [], sites, settings)
    found, series = in_regions.young_and_residency(schemes)
    rows["regions"] += [row | labels for row in found]
    _add_changes(rows, labels, Subject.of_a_region(series, last_year, sites), settings, ("young_index", "productivity"))


def _add_region_with_deaths(
    rows: dict[str, list[Row]], labels: Row, populations: Sequence[Series], settings: Trends
) -> None:
    found, series = regional_survival(populations)
    if found:
        rows["regions"] += [labels | row for row in found]
        _add_true_survival(rows, labels, Subject(series, max(row["year"] for row in found), presence([])), settings)


def _add_true_survival(rows: dict[str, list[Row]], labels: Row, subject: Subject, settings: Trends) -> None:
    """Every population has rows for abundance, and here they say why there is none."""
    none: dict[str, list[Row]] = defaultdict(list)
    _add_changes(none, labels, subject, settings, ["abundance"])
    for table, own in none.items():
        rows[table] += [row | reason_columns(NO_ABUNDANCE) for row in own]
    _add_changes(rows, labels, subject, settings, ["survival"])


def _add_changes(
    rows: dict[str, list[Row]], labels: Row, subject: Subject, settings: Trends, quantities: Sequence[str] = QUANTITIES
) -> None:
    """The rows of `changes`, `alerts`, `trends` and `curves`."""
    quantities = [*quantities, *["density"] * ("density" in subject.series)]
    rows["changes"] += [labels | row for row in change_rows(subject, settings, quantities)]
    if quantities != ["density"]:  # an alert is about abundance
        rows["alerts"] += [labels | row for row in alert_rows(subject, settings, labels["species"])]
    for table, row in trend_rows(subject, settings, quantities):
        rows[table].append(labels | row)
