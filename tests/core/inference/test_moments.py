"""Fits from sums of products, against least squares on the rows themselves."""

import numpy as np
import pytest
from scipy.signal import butter, lfilter

import idyn
from idyn.core.inference.variables import chunks
from idyn.core.inference.variables.gaussian import LinearFit
from idyn.core.inference.variables.moments import moments_of
from idyn.core.inference.variables.rows import Rows, Sides

SIDES = Sides([("x", lag) for lag in (2, 1, 4, 3)], ("x", 0), [("z", 0), ("z", 2)])
VARIABLES = [*SIDES.variables, SIDES.target, *SIDES.given]
LENGTHS, OFFSETS = [90, 3, 110, 100, 97], (2, 0, 0, 5, 1)


@pytest.fixture(params=["one chunk", "many chunks"], autouse=True)
def _chunks(request, monkeypatch):
    if request.param == "many chunks":
        monkeypatch.setattr(chunks, "LONG", 64)
        monkeypatch.setattr(chunks, "_CHUNK", 37)


def rows_of(kind):
    x, z = np.random.default_rng(0).normal(size=(2, 400))
    x = lfilter(*butter(6, 0.05), x) if kind == "smooth" else lfilter([1], [1, -0.6], x + z)
    x[[20, 21, 150]], z[300] = np.nan, np.nan
    return Rows.of({"x": x + 1e8 * (kind == "offset"), "z": z}, LENGTHS, VARIABLES, OFFSETS)


def test_a_row_has_no_gap_and_no_start_of_a_trial_within_its_lags():
    rows, samples = rows_of("plain"), np.concatenate([np.arange(n) for n in LENGTHS])
    x, z = rows.series.values()
    expected = [
        i
        for i in range(400)
        if samples[i] >= 4 and np.isfinite([*x[i - 4 : i + 1], *z[i - 2 : i + 1]]).all()
    ]
    trials = np.repeat(np.arange(5), LENGTHS)[expected]
    assert rows.indices.tolist() == expected and rows.trials.tolist() == trials.tolist()
    assert [rows.layout.place_of(row) for row in range(len(rows))] == [
        *zip(expected, trials, strict=True)
    ]


@pytest.mark.parametrize("by", ["all", "trial", "time"])
@pytest.mark.parametrize("kind", ["plain", "smooth", "offset"])
def test_residuals_are_those_of_least_squares(kind, by):
    rows = rows_of(kind)
    groups = {"all": 0 * rows.trials, "trial": rows.trials, "time": rows.trial_times}[by]
    columns = rows.columns(VARIABLES)
    columns -= columns[0]
    design = np.c_[np.delete(columns, 4, axis=1), groups[:, None] == np.unique(groups)]
    expected = columns[:, 4] - design @ np.linalg.lstsq(design, columns[:, 4], rcond=None)[0]
    moments = moments_of(rows, VARIABLES, by)
    weights = moments.residuals(
        Sides([], SIDES.target, [*SIDES.given, *SIDES.variables]), False
    ).weights
    np.testing.assert_allclose(
        moments.weighted(weights)[-1], expected / np.linalg.norm(expected), atol=1e-9
    )


@pytest.mark.parametrize("kind", ["plain", "smooth", "offset"])
def test_the_fit_gives_the_estimators_values(kind):
    rows, estimator = rows_of(kind), idyn.get_estimator("GaussianCMI")
    fit = LinearFit(moments_of(rows, VARIABLES, "all"), SIDES)
    x, y, z = map(rows.columns, (SIDES.variables, [SIDES.target], SIDES.given))
    totals = [estimator.estimate(x[:, :count], y, z) for count in range(1, 5)]
    local = estimator.local_values(x, y, z, rows.times)
    np.testing.assert_allclose(fit.totals, totals, rtol=1e-9)
    np.testing.assert_allclose(fit.local_values(), local, atol=1e-7)
    sums = [local[:10].sum(), local[10:200].sum(), local[200:300].sum()]
    np.testing.assert_allclose(fit.local_sums(np.array([0, 10, 200, 300])), sums, rtol=1e-7)


def test_a_variable_that_only_repeats_the_groups_means_counts_as_none():
    rows = Rows.of({"x": np.tile(np.sin(np.arange(50)), 7)}, [50] * 7, [("x", 1)])
    assert not moments_of(rows, [("x", 0), ("x", 1)], "time").unit_rows([("x", 0)]).any()
