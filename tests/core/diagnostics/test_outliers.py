import numpy as np
import pytest

import idyn
from idyn.core.diagnostics.outliers import outliers_in
from support import QUIET

TAME = {
    "normal": lambda rng: rng.normal(size=20_000),
    "Student 5": lambda rng: rng.standard_t(5, 20_000),
    "log-normal": lambda rng: rng.lognormal(size=20_000),
    "sparse counts": lambda rng: rng.poisson(0.02, 20_000) * 1.0,
    "avalanches": lambda rng: idyn.simulate.branching_process(
        0.98, 20_000, activity=2, seed=rng.integers(999)
    ).series(0),
    "epidemics": lambda rng: rng.poisson(np.exp(3 * np.cos(np.arange(600) / 8.3) + 1)) * 1.0,
}


@pytest.mark.parametrize("kind", TAME)
def test_heavy_tails_are_not_wild(kind):
    assert (
        sum(bool(outliers_in(TAME[kind](np.random.default_rng(seed)))) for seed in range(40)) <= 2
    )


@pytest.mark.parametrize(
    "values", [[-9999], [50], [25, -60, 1e6], [-9999] * 100, np.geomspace(6, 300, 30)]
)
@pytest.mark.parametrize("analysis", [idyn.MRTimescale, idyn.ActiveInformationStorage])
def test_the_remedy_masks_outliers_in(analysis, values):
    clean = idyn.simulate.var(0.9, 20_000).series(0)
    x = clean / clean.std()
    x[np.random.default_rng(0).choice(len(x), len(values), replace=False)] = values
    settings = QUIET | (
        {} if analysis is idyn.MRTimescale else {"cmi_estimator": "GaussianCMI", "n_perm": 39}
    )
    truth, record = (analysis().analyse_network(settings, idyn.Data(v))[0] for v in (clean, x))
    (note,) = (note for note in record.notes if note.code == "wild-samples")
    mended = analysis().analyse_network(settings | note.remedy, idyn.Data(x))[0]
    assert record.trust != "sound" and mended.value == pytest.approx(truth.value, rel=0.2)
    assert "wild-samples" not in [note.code for note in mended.notes]


@pytest.mark.parametrize("kind", ["normal", "counts", "gaps"])
def test_a_long_series_shows_a_sample_just_beyond_the_limit(kind):
    rng = np.random.default_rng(0)
    series = rng.poisson(3, 200_000) * 1.0 if kind == "counts" else rng.normal(size=200_000)
    series[: 80_000 * (kind == "gaps")] = np.nan
    assert not outliers_in(series)
    centre = np.nanmedian(series)
    series[-5] = centre + (30 if kind == "counts" else 19) * 1.4826 * np.nanmedian(
        np.abs(series - centre)
    )
    assert outliers_in(series).number == 1
