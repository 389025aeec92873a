"""The quick reader of plain numbers gives what the general one does."""

import pandas as pd
import pytest

from lumpwise.data.tabular import numbers
from lumpwise.data.tabular.findings import Findings


def read(cell):
    findings = Findings("demand.csv")
    cells = pd.DataFrame({"A": ["1.234", "", None], "B": ["7", "-1e3", cell]}, dtype="str")
    return numbers.read_numbers(cells, findings).to_csv(), findings.problems


@pytest.mark.parametrize("odd", ["", "+.5", " 2", "2,5", "1,234", "inf", "nan", "1e13", "1e999"])
def test_plain_numbers_with_an_odd_one_among_them_are_read_as_any_others(odd, monkeypatch):
    quick = read(odd)
    monkeypatch.setattr(numbers, "_plain_numbers", lambda *_: None)
    assert quick == read(odd)
