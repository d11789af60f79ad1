"""Blocks and intervals of the block bootstrap."""

import numpy as np
import pytest

import idyn
from idyn.core.inference import bootstrap


@pytest.mark.parametrize(("memory", "n_blocks"), [(0.0, 50), (0.999, 20)])
def test_a_slower_series_gets_longer_blocks(memory, n_blocks):
    columns = idyn.simulate.var(memory, 20_000).data[:, :, 0]
    bounds = bootstrap.block_bounds(columns, np.array([20_000]), None)
    assert bounds.tolist() == list(range(0, 20_001, 20_000 // n_blocks))


def test_blocks_are_whole_trials_unless_a_size_is_given():
    lengths = np.array([0, *range(1, 25)])
    columns = np.zeros((1, lengths.sum()))
    assert bootstrap.block_bounds(columns, lengths, None).tolist() == lengths.cumsum().tolist()
    assert bootstrap.block_bounds(columns, lengths, 100).tolist() == [0, 100, 200, 300]


def test_a_symmetric_margin_is_a_rank_of_the_errors_sizes():
    errors = (np.arange(1.0, 40) * np.resize([1, -1], 39))[:, None]
    assert bootstrap.symmetric_margin(errors, 0.95) == ([38], True)
    assert bootstrap.symmetric_margin(errors, 0.99) == ([39], False)


def test_failed_replicates_are_left_out():
    replicates = np.array([1, np.nan, 3])
    assert bootstrap.spread(replicates) == pytest.approx(2**0.5)
    assert bootstrap.percentile_interval(replicates, (25, 100)) == (1.5, 3)
    assert np.isnan(bootstrap.spread(replicates[:2]))
