import copy

import pandas as pd
import pytest

from lumpwise.data.columns import Arrays


def test_a_missing_column_is_a_missing_attribute():
    plants = Arrays(pd.DataFrame({"zone": ["A", "B"]}))
    assert copy.copy(plants).zone.tolist() == ["A", "B"]
    with pytest.raises(AttributeError, match="no column 'size_mw'"):
        _ = plants.size_mw
