"""The zones whose prices rest on a sliver of shortage."""

from collections.abc import Iterator

from lumpwise.report.blocks import Block, Column, Flag, Paragraph, Section, Table
from lumpwise.report.results import Results
from lumpwise.report.scope import per_period
from lumpwise.report.whole_path import whole_path
from lumpwise.report.wording import energy, listed, money


def _flags(results: Results) -> Iterator[Flag]:
    slivers = results.tables["shortage_slivers"]
    weighted = slivers.scarcity_payments_eur * slivers.climate_year.map(results.weights)
    zones = weighted.groupby(slivers.zone).sum().sort_values(ascending=False, kind="stable")
    largest = slivers.loc[slivers.scarcity_payments_eur.idxmax()]
    when = f" in {largest.target_year}" if "target_years" in results.tables else ""
    when += f" in climate year {largest.climate_year}" * (len(results.climate_years) > 1)
    yield Flag(
        f"Prices in {listed(zones.index, 4)} rest on a sliver of shortage, and "
        f"{money(zones.sum())} {per_period(results)} of consumers' payments with them.",
        f"In {largest.zone}{when}, "
        f"{energy(largest.unserved_mwh)} unserved, where one unit makes "
        f"{energy(largest.unit_step_mwh)} in one step, adds "
        f"{money(largest.scarcity_payments_eur)} to the bill. Slightly less demand would remove "
        "such prices, and change owners' profits, bids and LOC with them.",
    )


def _blocks(results: Results) -> Iterator[Block]:
    yield Paragraph(
        "Any shortage, however small, sets the price at the value of lost load, also in linked "
        "zones. In the zones below, all the shortage behind such prices is less than a tenth of "
        "what one unit makes in one step. The payments are those of consumers above the highest "
        "marginal cost of any plant, in the hours of scarcity prices."
    )
    yield Table(
        "shortage_slivers",
        "Merit-order prices that rest on a sliver of shortage.",
        results.tables["shortage_slivers"],
        {
            "climate_year": "Climate year",
            **{key: "Target year" for key in ["target_year"] if "target_years" in results.tables},
            "zone": "Zone",
            "unserved_mwh": Column("Shortage behind the prices", decimals=2),
            "unit_step_mwh": "One unit for one step",
            "scarcity_hours": "Scarcity prices",
            "scarcity_payments_eur": "Payments",
        },
    )


SECTION = Section(
    "Slivers of shortage",
    21,
    _blocks,
    tables=["shortage_slivers"],
    flags=_flags,
    on_path=whole_path,
)
