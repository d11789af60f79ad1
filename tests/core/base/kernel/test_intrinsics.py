"""The direct min, max and allocations against Python's and NumPy's."""

import itertools

import numpy as np
import pytest
from numba.core import event

from idyn.core.base.kernel.compiling import QuickKernel


def compiled(function):
    return QuickKernel(function, targetoptions={"nopython": True})


def extremes(a, b):
    return min(a, b), max(a, b), max(a, b, 1), min((a, b))


def arrays(n, m):
    used = np.empty((n, m))
    used[:] = 7
    return np.zeros((n, m)), np.zeros(m, np.int32), np.zeros((2, n, m), dtype=np.bool_), used


def test_extremes_treat_mixed_types_and_nan_as_python_does():
    kernel = compiled(lambda a, b: (min(a, b), max(a, b)))
    for a, b in itertools.product([-3, 2, 2.5, -np.inf, np.nan], repeat=2):
        np.testing.assert_array_equal(kernel(a, b), (min(a, b), max(a, b)))
    assert compiled(extremes)(-4, -2) == extremes(-4, -2)


@pytest.mark.parametrize("shape", [(3, 5), (0, 2), (1, 0)])
def test_arrays_are_those_of_numpy(shape):
    for actual, expected in zip(compiled(arrays)(*shape), arrays(*shape), strict=True):
        np.testing.assert_array_equal(actual, expected, strict=True)
        assert actual.flags.c_contiguous


def test_impossible_sizes_are_refused():
    kernel = compiled(lambda n, m: np.zeros((n, m)))
    for shape in ((-1, 2), (-1, -1), (2**40, 2**40)):
        with pytest.raises(ValueError, match="impossible"):
            kernel(*shape)
    with pytest.raises(MemoryError):
        kernel(2**29, 2**29)


def test_no_helper_is_compiled():
    with event.install_recorder("numba:compile") as recorded:
        compiled(lambda n: np.zeros(min(n, np.int8(3)), np.int16))(5)
    assert len({id(compilation.data["dispatcher"]) for _, compilation in recorded.buffer}) == 1
