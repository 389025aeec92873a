"""Who makes losses at merit-order prices, kept apart from who only misses profit."""

from typing import NamedTuple

from lumpwise.report.results import Results
from lumpwise.report.scope import without_noise
from lumpwise.report.snapshots import once_a_snapshot
from lumpwise.report.wording import listed, percent

MISSED = "foregone_opportunity_eur"
_COLUMNS = ["revenue_shortfall_eur", "inescapable_loss_eur", MISSED]
_LEAST_SHARE = 0.005


class Losses(NamedTuple):
    avoidable_eur: float
    inescapable_eur: float
    missed_profit_eur: float


@once_a_snapshot
def losses_of(results: Results) -> Losses:
    totals = without_noise(results, results.mean("incentives", ["scheme"], _COLUMNS))
    return Losses(*totals.loc["merit_order"].tolist())


def borne_by(results: Results, column: str, most: int = 3) -> str:
    """The largest shares of an amount above zero, by technology and by zone.

    As in "40% falls on Lignite, and 66% in DE00". The two splits are separate: each sums to 100%.
    """

    def leading(key: str, preposition: str) -> str:
        amounts = results.mean("incentives", ["scheme", key], [column])[column]["merit_order"]
        shares = (amounts / amounts.sum()).sort_values(ascending=False, kind="stable")
        shares = shares[shares >= min(_LEAST_SHARE, shares.iloc[0])][:most]
        return listed(
            f"{'all' if share > 0.9995 else percent(share)} {preposition} {name}"
            for name, share in shares.items()
        )

    technologies = leading("technology", "on")
    if len(results.zones) == 1:
        return technologies
    return f"{technologies}{',' if most == 1 else '; by zone,'} {leading('zone', 'in')}"
