"""One page that sets studies or scenarios side by side, with the settings that differ."""

import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, TypeAlias

import pandas as pd

from lumpwise import files
from lumpwise.data.layout import year_named
from lumpwise.errors import InputError
from lumpwise.markets.verdicts import MEASURES, Verdict, compare_draws
from lumpwise.report import charts
from lumpwise.report.blocks import (
    Block,
    Canvas,
    Column,
    Figure,
    Finding,
    Flag,
    Map,
    Paragraph,
    Table,
)
from lumpwise.report.compare_details import capacity_prices, loss_of_load, plans_by_technology
from lumpwise.report.findings import flags
from lumpwise.report.firmness import median_and_range, signed
from lumpwise.report.maps import with_maps_drawn, zone_shapes
from lumpwise.report.page import Chapter, Document, render
from lumpwise.report.results import Results, open_results
from lumpwise.report.scope import negligible_eur
from lumpwise.report.sections.auctions import outcomes
from lumpwise.report.sections.checks import largest_gap
from lumpwise.report.sections.consumers import bills
from lumpwise.report.sections.incentives import PARTS, draw_parts, loc_by_scheme
from lumpwise.report.sections.plans import costs_by_year
from lumpwise.report.sections.robustness import verdict_table
from lumpwise.report.setting_names import setting_name, setting_value
from lumpwise.report.snapshots import snapshot
from lumpwise.report.whole_path import whole_path
from lumpwise.report.wording import bracketed_change, label, listed, money, power

Studies: TypeAlias = Mapping[str, Results]

_NO_BEARING_ON_RESULTS = ("name", "description", "report")
_MOST_MAP_PANELS = 9


def write_comparison(folders: Sequence[Path | str], path: Path | str) -> Path:
    """Write the page for results `folders` to `path`. The first folder is the base."""
    path = Path(path)
    if len(folders) < 2:
        raise InputError("nothing to compare: name the results of two studies or more")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file, such as {path / 'comparison.html'}.")
    with ExitStack() as stack:
        opened = [snapshot(stack.enter_context(open_results(folder))) for folder in folders]
        figures = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        studies = dict(zip(_names(opened), map(whole_path, opened), strict=True))
        page = render(_compose(studies), figures)
    files.write_text(path, page)
    return path


def _names(opened: Sequence[Results]) -> list[str]:
    """The shortest names that tell the studies apart."""
    folders = [results.folder.resolve() for results in opened]
    if len(set(folders)) < len(folders):
        raise InputError("a results folder is named twice: name each study once")
    root = Path(os.path.commonpath([folder.parent for folder in folders]))
    candidates = [
        [results.scenario or results.name for results in opened],
        [results.name for results in opened],
        [folder.relative_to(root).as_posix() for folder in folders],
    ]
    return next(names for names in candidates if len(set(names)) == len(names))


def _compose(studies: Studies) -> Document:
    totals = pd.DataFrame({name: _totals(results) for name, results in studies.items()}).T
    zones = list(dict.fromkeys(zone for results in studies.values() for zone in results.zones))
    base = next(iter(studies.values()))
    chapters = {
        "settings": Chapter("What differs", list(_differences(studies))),
        "plans": Chapter(
            "Costs and plans",
            [*_plans(totals), *plans_by_technology(studies)],
            list(_findings(studies, totals)),
        ),
        "incentives": Chapter("Lost opportunity cost and payments", list(_incentives(studies))),
    }
    if prices := list(capacity_prices(studies)):
        chapters["capacity_prices"] = Chapter("Capacity prices", prices)
    chapters["adequacy"] = Chapter("Loss of load", list(loss_of_load(studies)))
    if len(tested := _verdicts(studies)):
        caption = (
            "The change against the base under the same scheme, draw by draw. A verdict needs 90% "
            "of the draws to agree."
        )
        table = verdict_table("verdicts", caption, tested)
        chapters["verdicts"] = Chapter("Which differences hold", [table])
    if len(zones) > 1:
        shapes = zone_shapes(zones, base.settings.shapes)
        chapters["zones"] = Chapter("By zone", with_maps_drawn(_maps(studies, zones), shapes))
    return Document(
        title=f"Comparison of {listed(studies, 4)}",
        chapters=chapters,
        description="Figures are averages over each study's climate years. Money is for the hours "
        "modelled: a year, unless a window is flagged."
        + " With target years, it is the whole path's present value, prices are means over the "
        "path, and net changes of capacity are the last year's."
        * any("target_years" in results.tables for results in studies.values()),
        flags=list(_flags(studies)),
        choices={"zone": zones, "scheme": [s for r in studies.values() for s in r.schemes]},
        stamp="Synthetic data" * any(r.about.get("synthetic") for r in studies.values()),
        footer="Made with lumpwise. Each study's own report has its checks, data and assumptions.",
    )


def _totals(results: Results) -> pd.Series:
    totals = costs_by_year(results).iloc[-1].copy()
    totals["unserved_mwh"] = (
        results.mean("costs", ["model"], ["unserved_mwh"]).loc["discrete"].item()
    )
    totals["bill_eur"] = bills(results).total_eur["merit_order"]
    totals["gap"] = largest_gap(results)
    return totals


def _flags(studies: Studies) -> Iterator[Flag]:
    raised: dict[Flag, list[str]] = {}
    for name, results in studies.items():
        for flag in flags(results):
            raised.setdefault(flag, []).append(name)
    for flag, names in sorted(raised.items(), key=lambda item: not item[0].severe):
        who = "every study" if len(names) == len(studies) else listed(names)
        yield Flag(flag.claim, f"This concerns {who}. {flag.evidence}", flag.severe)
    extents: dict[str, set[Any]] = {
        "zones": {frozenset(results.zones) for results in studies.values()},
        "climate years": {tuple(results.climate_years) for results in studies.values()},
        "target years and discount rate": {
            str([r.study.get("target_years"), r.study.get("discount_rate") or 0])
            for r in studies.values()
        },
        "part of the year": {round(float(r.arrays.year_share.min()), 6) for r in studies.values()},
    }
    if unlike := [name for name, seen in extents.items() if len(seen) > 1]:
        yield Flag(
            f"The studies do not cover the same {listed(unlike)}.",
            "Their totals are not like for like.",
        )


def _findings(studies: Studies, totals: pd.DataFrame) -> Iterator[Finding]:
    base, tested = totals.iloc[0], _verdicts(studies)
    for index, (name, results) in enumerate(studies.items()):
        row = totals.loc[name]
        comparable = index > 0 and base.discrete_eur > negligible_eur(results)
        change = bracketed_change(row.discrete_eur / base.discrete_eur - 1) if comparable else ""
        yield Finding(
            f"“{name}”{'' if index else ', the base,'} has a lost opportunity cost at "
            f"merit-order prices of {money(row.loc_eur)}.",
            f"Its plan costs {money(row.discrete_eur)}{change}, of which lumpiness adds "
            f"{money(row.lumpiness_eur)}. It builds {power(row.built_discrete_mw)} and retires "
            f"{power(row.retired_discrete_mw)}. Consumers pay {money(row.bill_eur)}."
            + (_against_base(row - base, tested[tested.study == name]) if index else ""),
        )


def _verdicts(studies: Studies) -> pd.DataFrame:
    """Each study against the base, draw by draw, under each scheme of both."""
    (_, base), *others = (
        (name, dict(list(results.tables["robustness"].groupby("scheme", sort=False))))
        if "robustness" in results.tables
        else (name, {})
        for name, results in studies.items()
    )
    rows = [
        (name, scheme, measure, *compare_draws(draws, base[scheme], measure))
        for name, schemes in others
        for scheme, draws in schemes.items()
        if scheme in base
        # The schemes of a study share one plan, and so one cost.
        for measure in ("cost_eur",) * (scheme == "merit_order") + MEASURES
    ]
    return pd.DataFrame(rows, columns=["study", "scheme", "measure", *Verdict._fields])


def _against_base(change: pd.Series, tested: pd.DataFrame) -> str:
    if tested.empty:
        return (
            f" In these single solves, LOC differs from the base's by {signed(change.loc_eur)} and "
            f"the bill by {signed(change.bill_eur)}, but the sign is untested. Half a percent more "
            "or less demand can reverse it. To test it, add `robustness: {draws: 20}` to both "
            "studies."
        )
    rows = tested[tested.scheme == "merit_order"].set_index("measure")[list(Verdict._fields)]
    subjects = {"cost_eur": "cost", "loc_eur": "LOC", "consumer_cost_eur": "the bill"}
    clauses = []
    for measure, subject in subjects.items():
        found = Verdict(*rows.loc[measure])
        clauses.append(
            f"{subject} is the same"
            if found.verdict == "same"
            else f"{subject} is {found.verdict}, by a median of {median_and_range(found)}"
        )
    return f" Against the base in the same draws, {listed(clauses)}."


def _differing(sections: Sequence[Mapping[str, Any]], *path: str) -> Iterator[list[Any]]:
    """A row for each key that differs. A section that some study lacks is one row."""
    for key in dict.fromkeys(key for section in sections for key in section):
        values = [section.get(key) for section in sections]
        if all(isinstance(value, Mapping) for value in values):
            yield from _differing([section[key] for section in sections], *path, str(key))
        elif any(value != values[0] for value in values):
            texts = (None if value is None else setting_value(key, value) for value in values)
            yield [setting_name(*path, str(key)), *texts]


def _differing_files(studies: Studies) -> Iterator[list[Any]]:
    """The files of a year that only some studies have, or of another dataset, show as settings."""
    checksums = [results.config.get("checksums", {}) for results in studies.values()]
    shared = set.intersection(*(set(results.climate_years) for results in studies.values()))
    first, *others = (results.study.get("dataset") for results in studies.values())
    one_dataset = all(other == first for other in others)
    for file in dict.fromkeys(file for files_read in checksums for file in files_read):
        digests = [files_read.get(file) for files_read in checksums]
        year = year_named(PurePosixPath(file).parent.name)
        is_comparable = all(digests) or (one_dataset and year in {None, *shared})
        if is_comparable and len(set(digests)) > 1:
            yield [file, *(digest and f"SHA-256 {digest[:8]}…" for digest in digests)]


def _differences(studies: Studies) -> Iterator[Block]:
    settings = [
        {key: value for key, value in results.study.items() if key not in _NO_BEARING_ON_RESULTS}
        | {"versions": results.config.get("versions", {})}
        for results in studies.values()
    ]
    inputs = _differing_files(studies)
    keys = {f"study_{index}": name for index, name in enumerate(studies)}
    table = pd.DataFrame([*_differing(settings), *inputs], columns=["setting", *keys])
    if table.empty:
        yield Paragraph("The studies have the same settings, input files and versions.")
        return
    yield Table(
        "differences",
        "The settings, versions and input files that differ. A dash means not set, or absent.",
        table,
        {"setting": "Setting", **keys},
    )


def _plans(totals: pd.DataFrame) -> Iterator[Block]:
    yield Table(
        "costs",
        "The discrete plan of each study, and what it costs over the continuous one.",
        totals.reset_index(names="study"),
        {
            "study": "Study",
            "discrete_eur": "Cost",
            "remainders_eur": Column("Remainders", "Cost of lumpiness"),
            "duality_gap_eur": Column("Duality gap", "Cost of lumpiness"),
            "built_discrete_mw": "Built",
            "retired_discrete_mw": "Retired",
            "unserved_mwh": "Unserved",
            "gap": Column("Proven gap", unit="%", decimals=4),
        },
    )
    yield Figure(
        "lumpiness",
        "The cost of lumpiness: remainders too small to retire or build, and the duality gap.",
        partial(_draw_lumpiness, totals),
        height=charts.bars_height(len(totals), 0.26),
    )


def _draw_lumpiness(totals: pd.DataFrame, canvas: Canvas) -> None:
    axes = canvas.subplots()
    parts = pd.DataFrame(
        {"Remainders": totals.remainders_eur, "Duality gap": totals.duality_gap_eur}
    )
    factor, unit = charts.scale(parts, "EUR")
    charts.stacked_bars(axes, parts / factor, [charts.SKY, charts.BLUE])
    axes.set_xlabel(unit)
    charts.legend(canvas)


def _by_scheme(results: Results) -> pd.DataFrame:
    table = loc_by_scheme(results).join(bills(results).total_eur)
    price = outcomes(results).price_eur_per_mw if results.markets else float("nan")
    return table.assign(price_eur_per_mw=price)


def _incentives(studies: Studies) -> Iterator[Block]:
    table = pd.concat({name: _by_scheme(r) for name, r in studies.items()}, names=["study"])
    table = table.reset_index()
    table = table.iloc[pd.factorize(table.scheme)[0].argsort(kind="stable")]
    names = [f"{label(row.scheme)}: {row.study}" for row in table.itertuples()]
    yield Figure(
        "loc",
        "Lost opportunity cost (LOC) under each scheme of each study.",
        partial(draw_parts, table.set_axis(names)),
        height=charts.bars_height(len(table)),
    )
    yield Table(
        "loc",
        "LOC and its parts, the mean capacity price, and what consumers pay.",
        table,
        {
            "scheme": "Scheme",
            "study": "Study",
            "loc_eur": "LOC",
            **PARTS,
            "price_eur_per_mw": Column("Capacity price", unit="EUR/MW a year"),
            "total_eur": "Consumers pay",
        },
    )


def _maps(studies: Studies, zones: Sequence[str]) -> Iterator[Block]:
    shown = dict(list(studies.items())[:_MOST_MAP_PANELS])
    if len(shown) < len(studies):
        yield Paragraph(f"The maps show the first {len(shown)} studies.")

    def by_zone(table: str, key: str, chosen: str, column: str) -> pd.DataFrame:
        panels = {}
        for name, results in shown.items():
            values = results.mean(table, ["zone", key], [column])[column].unstack()
            panels[name] = values.reindex(index=results.zones, columns=[chosen])[chosen].fillna(0)
        return pd.DataFrame(panels).reindex(zones)

    yield Map(
        "map_capacity_change",
        "Net change of capacity in the discrete plan.",
        by_zone("plan", "model", "discrete", "change_mw"),
        "MW",
        diverging=True,
    )
    yield Map(
        "map_energy_prices",
        "Mean merit-order price.",
        by_zone("energy_prices", "scheme", "merit_order", "mean_eur_per_mwh"),
        "EUR/MWh",
    )
    yield Map(
        "map_loc",
        "LOC at merit-order prices.",
        by_zone("incentives", "scheme", "merit_order", "loc_eur"),
        "EUR",
    )
