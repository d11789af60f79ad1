import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from idyn.core.inference.variables.rows import Rows

VARIABLES = st.lists(st.tuples(st.sampled_from("ab"), st.integers(0, 4)), min_size=1, max_size=4)


@given(st.lists(st.integers(1, 25), min_size=1, max_size=4), VARIABLES, st.sampled_from([0, 0.1]))
def test_rows_equal_the_obvious_loop(lengths, variables, share):
    rng = np.random.default_rng(sum(lengths))
    values = np.where(rng.random((2, sum(lengths))) < share, np.nan, rng.random((2, sum(lengths))))
    series, expected, place = dict(zip("ab", values, strict=True)), [], 0
    for trial, length in enumerate(lengths):
        for sample in range(length):
            at = place + sample
            if all(
                lag <= sample and not np.isnan(series[n][at - lag : at + 1]).any()
                for n, lag in variables
            ):
                expected.append([trial, sample, *(series[n][at - lag] for n, lag in variables)])
        place += length
    rows = Rows.of(series, lengths, variables)
    for part, wanted in (
        (rows, expected),
        (rows.of_trials([0]), [e for e in expected if not e[0]]),
    ):
        assert (
            np.column_stack([part.trials, part.samples, part.columns(variables)]).tolist() == wanted
        )
