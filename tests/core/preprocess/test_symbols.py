import numpy as np
import pytest

from idyn.plugin import joint_codes


@pytest.mark.parametrize("dtype", [np.uint8, np.int64, float])
@pytest.mark.parametrize(("n", "d", "labels"), [(1, 1, 2), (500, 3, 3), (50, 40, 256), (9, 0, 2)])
def test_joint_states_are_numbered_in_their_sorted_order(dtype, n, d, labels):
    rows = np.random.default_rng(n).integers(labels, size=(n, d)).astype(dtype)
    distinct = sorted(set(map(tuple, rows.tolist())))
    codes, n_codes = joint_codes(rows)
    assert (codes.dtype, n_codes) == (np.int32, len(distinct))
    assert codes.tolist() == [distinct.index(tuple(row)) for row in rows.tolist()]
