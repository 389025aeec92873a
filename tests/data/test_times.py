"""The quick reader of plain time stamps gives what the general one does."""

import numpy as np
import pandas as pd
import pytest

from lumpwise.data.tabular import dates
from lumpwise.data.tabular.findings import Findings


def read(cells):
    findings = Findings("demand.csv")
    times, offset = dates.read_times(pd.Series(cells, dtype="str"), findings)
    return times.tolist(), offset, findings.problems, findings.warnings


@pytest.mark.parametrize(
    "odd",
    [
        *("2024-02-29 23:00", "2025-02-29 00:00", "2025-13-01 00:00", "2025-01-00 00:00"),
        *("2025-01-31 24:00", "2025-01-31 14:00:60", "2025-01-31 14:00+01:00", "2025-01-31"),
        *("0025-01-31 14:00", "9999-01-31 14:00", "2025-01-31 14:00\n", None),
    ],
)
def test_plain_stamps_with_an_odd_one_among_them_are_read_as_any_others(odd, monkeypatch):
    seconds = np.random.default_rng(0).integers(4 * 10**8, 2 * 10**9, 20)
    stamps = pd.to_datetime(seconds, unit="s")
    cells = [*stamps[:10].strftime("%Y-%m-%d %H:%M"), *stamps[10:].astype(str)]
    assert dates._plain_times(pd.Series(cells)).tolist() == [
        *stamps[:10].floor("min"),
        *stamps[10:],
    ]
    quick = read([*cells, odd])
    monkeypatch.setattr(dates, "_plain_times", lambda column: None)
    assert quick == read([*cells, odd])
