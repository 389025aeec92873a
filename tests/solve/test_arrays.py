"""Raw access to datasets, sparse blocks, and a loop that runs both interpreted and compiled."""

import copy
import pickle

import numpy as np
import pytest
from scipy import sparse

from lumpwise.model.arrays import raw
from lumpwise.solve import prices
from lumpwise.solve.entries import Entries, block_matrix
from tests.systems import scarf_system


def test_a_missing_variable_is_an_attribute_error_or_a_key_error_as_python_expects():
    given = raw(scarf_system())
    assert hasattr(given, "hours")
    assert not hasattr(given, "ptdf")
    with pytest.raises(AttributeError, match="no variable 'ptdf'"):
        _ = given.ptdf
    with pytest.raises(KeyError):
        given["ptdf"]
    for other in (copy.copy(given), copy.deepcopy(given), pickle.loads(pickle.dumps(given))):
        assert other.unit_size_mw.tolist() == [16, 7]


def test_blocks_of_every_kind_are_placed_as_scipy_places_them():
    dense, factors = np.array([[1.0, 0, 2], [0, 0, 3]]), np.array([5.0, 7])
    none = sparse.csr_array((0, 3))
    found = block_matrix(
        [
            [dense, Entries.diagonal(2, -1.0)],
            [none, None],
            [Entries.of(sparse.csc_array(dense)).scaled(factors), None],
            [None, Entries.picking(np.array([1, 1, 0]), 2)],
        ]
    )
    blocks = [[dense, -np.eye(2)], [none, None], [factors[:, None] * dense, None]]
    expected = sparse.block_array([*blocks, [None, np.eye(2)[[1, 1, 0]]]])
    np.testing.assert_array_equal(found.toarray(), expected.toarray())


def test_the_lowest_duals_are_the_same_compiled(monkeypatch):
    rng = np.random.default_rng(0)
    tail, head = rng.integers(0, 20, (2, 40), np.int32)
    start, floor = rng.uniform(50, 60, 20), rng.uniform(0, 40, 20)
    conditions = tail, head, rng.uniform(0.8, 1, 40), rng.uniform(-15, -5, 40)
    interpreted = prices.lowest(start, floor, *conditions)
    assert (interpreted < start).any() and (interpreted > floor).any()
    monkeypatch.setattr(prices, "_COMPILE_ABOVE_CONDITIONS", 0)
    np.testing.assert_allclose(prices.lowest(start, floor, *conditions), interpreted, rtol=1e-12)
