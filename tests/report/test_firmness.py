"""The findings state a sign only where the draws give a verdict."""

import html
import re

import pandas as pd
import pytest

from lumpwise.markets.robustness import scheme_totals
from lumpwise.markets.verdicts import verdicts
from lumpwise.report.compare import write_comparison
from lumpwise.report.findings import flags, headline, sections_of
from lumpwise.report.overview import overview_of
from lumpwise.report.results import open_results
from lumpwise.report.snapshots import snapshot
from tests.report.studies import changed, gather_study, save_study, saved_years, solve_year
from tests.systems import scarf_system


def findings(results):
    results = snapshot(results)
    sections = sections_of(results).values()
    return " ".join(" ".join(each) for section in sections for each in section.findings(results))


def drawn(results, **changes):
    """Ten draws, in which the named schemes' LOC and bill differ from the merit order's."""
    base = scheme_totals(results.tables).iloc[0].to_dict()
    draws = pd.DataFrame(
        base
        | {"draw": draw + 1, "scheme": scheme}
        | {
            name: base[name] + changes.get(scheme, [0] * 10)[draw]
            for name in ("loc_eur", "consumer_cost_eur")
        }
        for draw in range(10)
        for scheme in results.schemes
    )
    return {"robustness": draws, "verdicts": verdicts(draws)}


@pytest.fixture(scope="module")
def results(scarf):
    with open_results(scarf) as opened:
        yield opened


def test_without_draws_no_sign_is_claimed_and_the_key_is_named(results):
    text = findings(results)
    assert not re.search(r"\b(helps?|harms?|would pay)\b", text)
    assert text.count("untested") == text.count("`robustness: {draws: 20}`") == 2


def test_the_verdict_and_not_the_single_solve_decides(results):
    """In the single solve, all three markets lower LOC."""
    tables = drawn(results, inelastic=[-9] * 9 + [1], national=[7] * 10, elastic=[-1, 1] * 5)
    tested = changed(results, **tables)
    text = findings(tested)
    assert "“inelastic” helps; “national” harms; “elastic” is undecided." in text
    assert "-9 EUR (-9 EUR to -8 EUR; lower in 9 and higher in 1 of 10 draws)" in text
    assert "It is higher under “national”, by a median of +7 EUR" in text
    assert "The sign of the change is undecided under “elastic”" in text
    assert "It is the same under convex-hull prices." in text
    assert "untested" not in text
    assert "national higher (median +7 EUR)" in " ".join(headline(tested))
    assert not flags(tested)
    effects = {design.scheme: design.effects for design in overview_of(tested).designs}
    assert effects["inelastic"][0] == ("helps", "lower in 9 of 10 draws")
    assert effects["national"] == [
        ("harms", "higher in 10 of 10 draws,\nbut not in this solve"),
        ("+7 EUR", "higher in 10 of 10 draws"),
    ]
    assert [effect.claim for effect in effects["elastic"]] == ["undecided"] * 2


def test_the_first_screen_gives_the_tested_bill_and_notes_an_untested_reversal(results):
    outcomes = pd.DataFrame(
        {"scheme": ["energy_only", "elastic"], "cost_eur": 378, "consumer_cost_eur": [180, 170]}
    )
    overview = overview_of(changed(results, outcomes=outcomes, **drawn(results, elastic=[5] * 10)))
    assert overview.designs[3].effects[1] == ("+5 EUR", "higher in 10 of 10 draws")
    assert overview.note.endswith("10 EUR instead (untested).")


def test_a_scheme_that_the_draws_leave_out_stays_untested(results):
    tables = {name: t[t.scheme != "national"] for name, t in drawn(results).items()}
    text = findings(changed(results, **tables))
    assert "each of the 2 capacity markets changes nothing" in text
    assert "The sign of the effect of “national” on LOC is untested." in text


def test_few_draws_are_flagged(results):
    draws = drawn(results)["robustness"].query("draw <= 3")
    (flag,) = flags(changed(results, robustness=draws, verdicts=verdicts(draws)))
    assert flag.claim == "The verdicts rest on only 3 draws."


def test_a_sliver_of_shortage_is_flagged_with_its_money(tmp_path):
    """One Smokestack serves 16 MW. The 0.0001 MW beyond it are not worth a unit."""
    with open_results(save_study(tmp_path, [solve_year(scarf_system(16.0001))])) as results:
        (flag,) = flags(results)
    assert flag.claim.startswith("Prices in A rest on a sliver of shortage, and 240,000 EUR a year")


@pytest.mark.usefixtures("without_figures")
def test_a_comparison_judges_studies_draw_by_draw(results, scarf, tmp_path):
    def text(*folders):
        return html.unescape(write_comparison(folders, tmp_path / "c.html").read_text("utf-8"))

    saved = saved_years(scarf)
    base = gather_study(tmp_path / "base", saved, extra=drawn(results, merit_order=range(10)))
    # The two ranges overlap, but the difference is the same in every draw.
    tables = drawn(results, merit_order=range(2, 12))
    other = gather_study(tmp_path / "other", saved, extra=tables)
    tested = text(base, other)
    assert "cost is the same, LOC is higher, by a median of +2 EUR (+2 EUR to +2 EUR" in tested
    assert "untested" not in tested
    assert re.search("the sign is untested.*robustness", text(scarf, other))
