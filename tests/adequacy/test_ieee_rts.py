"""The IEEE Reliability Test System. Its figures are from IEEE Trans. PAS-98(6), 1979."""

import numpy as np
import pytest

from lumpwise.adequacy.assessment import assess
from lumpwise.adequacy.settings import AdequacySettings
from tests.adequacy.fleets import by_outage_table, one_zone

LOLE_HOURS, EENS_MWH, PEAK_MW = 9.394, 1176, 2850
# Number, MW, forced outage rate and repair hours.
UNITS = [
    (5, 12, 0.02, 60),
    (4, 20, 0.1, 50),
    (6, 50, 0.01, 20),
    (4, 76, 0.02, 40),
    (3, 100, 0.04, 50),
    (4, 155, 0.04, 40),
    (3, 197, 0.05, 50),
    (1, 350, 0.08, 100),
    (2, 400, 0.12, 150),
]
WEEKLY_PERCENT = """
86.2 90 87.8 83.4 88 84.1 83.2 80.6 74 73.7 71.5 72.7 70.4 75 72.1 80 75.4 83.7 87 88 85.6 81.1
90 88.7 89.6 86.1 75.5 81.6 80.1 88 72.2 77.6 80 72.9 72.6 70.5 78 69.5 72.4 72.4 74.3 74.4 80
88.1 88.5 90.9 94 89 94.2 97 100 95.2
"""
DAILY_PERCENT = [93, 100, 98, 96, 94, 77, 75]
# A weekday and a weekend day of winter, of summer, and of the other weeks.
HOURLY_PERCENT = """
 67  63  60  59  59  60  74  86  95  96  96  95  95  95  93  94  99 100 100  96  91  83  73  63
 78  72  68  66  64  65  66  70  80  88  90  91  90  88  87  87  91 100  99  97  94  92  87  81
 64  60  58  56  56  58  64  76  87  95  99 100  99 100 100  97  96  96  93  92  92  93  87  72
 74  70  66  65  64  62  62  66  81  86  91  93  93  92  91  91  92  94  95  95 100  93  88  80
 63  62  60  58  59  65  72  85  95  99 100  99  93  92  90  88  90  92  96  98  96  90  80  70
 75  73  69  66  65  65  68  74  83  89  92  94  91  90  90  86  85  88  92 100  97  95  90  85
"""


def load_mw():
    hourly = np.array(HOURLY_PERCENT.split(), float).reshape(3, 2, 24)
    week = np.arange(1, 53)
    season = np.select([(week <= 8) | (week >= 44), (week >= 18) & (week <= 30)], [0, 1], 2)
    shape = hourly[season][:, [0, 0, 0, 0, 0, 1, 1]] * np.array(DAILY_PERCENT)[:, None]
    return PEAK_MW * (np.array(WEEKLY_PERCENT.split(), float)[:, None, None] * shape).ravel() / 1e6


def test_outage_table_gives_the_published_figures():
    units = [(mw, rate) for count, mw, rate, _ in UNITS for _ in range(count)]
    lole, eens = by_outage_table(units, load_mw())
    assert lole == pytest.approx(LOLE_HOURS, abs=5e-4)
    assert eens == pytest.approx(EENS_MWH, abs=0.5)


def test_sampling_gives_the_published_figures():
    count, mw, rate, repair = np.array(UNITS).T
    system = one_zone(load_mw(), count * mw, mw, rate, repair_hours=repair)
    settings = AdequacySettings(samples=5000, exact_samples=0)
    (zone,) = assess(system, settings=settings)["adequacy"].itertuples()
    assert zone.lole_low_hours < LOLE_HOURS < zone.lole_high_hours
    assert zone.eens_low_mwh < EENS_MWH < zone.eens_high_mwh
    assert zone.lole_high_hours - zone.lole_low_hours < 0.11 * LOLE_HOURS
