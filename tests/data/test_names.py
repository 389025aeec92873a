import pytest

from lumpwise.data.names import nearest

KNOWN = ["North:Coal", "North:Wind", "South:Solar"]


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        ("North:Cole", "North:Coal"),
        ("Nrth:Wind", "North:Wind"),
        ("North Wind", "North:Wind"),
        ("North:Nuclear", None),
        ("East:Solar", None),
    ],
)
def test_a_label_is_suggested_only_if_its_zone_and_its_name_are_both_close(name, meant):
    assert nearest(name, KNOWN) == meant
