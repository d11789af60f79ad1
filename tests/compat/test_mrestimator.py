"""Scripts written for mrestimator run on the layer."""

import numpy as np
import pytest

import idyn
import idyn.compat.mrestimator as mre
from support import run_peer, shared

SCRIPT = """
import mrestimator as mre
import numpy as np

src = mre.input_handler(inputs["trials"])
result = {}
for method in ("ts", "stationarymean"):
    rks = mre.coefficients(src, method=method, steps=(1, 120), dt=4, dtunit="ms", numboot=200)
    for field in ("coefficients", "steps", "trialactivities", "trialvariances"):
        result[f"exact {method} {field}"] = getattr(rks, field)
    result[f"exact {method} sizes"] = [
        rks.numtrials, rks.triallen, rks.numboot, rks.numsteps, rks.dt,
        len(rks.bootstrapcrs), len(rks.trialcrs),
    ]
    result[f"resampled {method} stderrs"] = rks.stderrs
    result[f"same {method}"] = [rks.method, rks.dtunit, list(rks._fields)]
rks = mre.coefficients(src, "ts", [1, 2, 3, 5, 8, 13, 21, 34, 55, 89], dt=4, numboot=200)
result["exact trial"] = rks.trialcrs[3].coefficients
result["exact default steps"] = mre.coefficients(src[0]).coefficients
own = lambda t, tau, b: b * np.exp(-t / tau)
fits = {
    "exp": mre.fit(rks, fitfunc="e"),
    "offset": mre.fit(rks, numboot=200),
    "range": mre.fit(rks, mre.f_exponential, steps=(3, 55)),
    "own": mre.fit(rks, own, fitpars=[30, 1]),
    "bounded": mre.fit(rks, "exp", fitpars=[30, 0.5], fitbnds=[[1, 0], [35, 1]]),
    "array": mre.fit(mre.coefficients(src, "ts", (1, 60)).coefficients, "eo"),
}
out = mre.full_analysis(
    src, dt=4, tmin=8, tmax=400, dtunit="ms", method="sm", substracttrialaverage=True,
    showoverview=False,
)
fits.update({f"full {at}": fit for at, fit in enumerate(out.fits)})
for name, fit in fits.items():
    result[f"fit {name}"] = [fit.tau, fit.mre, fit.ssres, fit.rsquared, *fit.popt, *fit.steps[[0, -1]]]
    result[f"covariance {name}"] = fit.pcov
    result[f"same {name}"] = [fit.fitfunc.__name__, fit.quantiles is None, list(fit._fields)]
fit = fits["offset"]
result["resampled errors"] = [fit.taustderr, fit.mrestderr, *fit.tauquantiles, *fit.mrequantiles]
result["fit line"] = mre.fit(rks, "linear").popt
curve = (60, 0.3, 0.02, 90, 0.1, 1.4, 0.03, 8, 0.15)
result["fit complex"] = mre.fit(mre.f_complex(np.arange(1, 301), *curve), "c").popt
two = mre.f_two_timescales(np.arange(1, 301), 5, 0.1, 70, 0.3)
result["fit two"] = mre.fit(two, "two_timescales").tau
"""
#: Relative tolerances. The peer's fits stop earlier, and its resampling draws other trials.
TOLERANCES = {"exact": 1e-9, "fit": 1e-3, "covariance": 1e-2, "resampled": 0.3}

LISTING_1 = """
import idyn.compat.mrestimator as mre
mre.plt.ion()
bp = mre.simulate_branching(m=0.98, a=1000, subp=0.05, length=20000, numtrials=10, seed=43771)
src = mre.input_handler(bp)
rks = mre.coefficients(src, steps=(1, 500), dt=1, dtunit='bp steps', method='trialseparated')
fit1 = mre.fit(rks, fitfunc='exp')
fit2 = mre.fit(rks, fitfunc='exp_offset')
out = mre.OutputHandler([rks, fit1, fit2])
out.save('~/mre_example/result')
out2 = mre.full_analysis(
    data=bp, dt=1, kmax=500, dtunit='bp steps', coefficientmethod='trialseparated',
    fitfuncs=['exp', 'exp_offset'], targetdir='~/mre_example/')
"""


@pytest.fixture
def rks():
    return mre.coefficients(mre.simulate_branching(0.9, 50, None, 2000, 5, seed=1), steps=(1, 60))


def test_one_script_agrees_with_the_peer(tmp_path):
    trials = mre.simulate_branching(0.92, 200, length=3000, numtrials=12, subp=0.2, seed=0)
    theirs = run_peer(SCRIPT, tmp_path, trials=trials)
    scope = {"inputs": {"trials": trials.tolist()}}
    exec(SCRIPT.replace("import mrestimator", "import idyn.compat.mrestimator"), scope)
    assert scope["result"].keys() == theirs.keys()
    for key, ours in scope["result"].items():
        if key.startswith("same"):
            assert ours == theirs[key], key
        else:
            tolerance = TOLERANCES[key.split()[0]]
            np.testing.assert_allclose(ours, theirs[key], tolerance, 1e-12, err_msg=key)


def test_listing_1_of_the_toolbox_paper(tmp_path, monkeypatch):
    """Spitzner et al. (2021)."""
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    scope = {}
    with mre.plt.ioff():
        exec(LISTING_1, scope)
    assert (scope["fit1"].tau, scope["fit2"].tau) == pytest.approx((49.5, 49.5), rel=0.12)
    assert scope["out2"].fits[1].tau == scope["fit2"].tau
    folder = tmp_path / "mre_example"
    names = {f"{stem}.{kind}" for stem in ("result", "full_analysis") for kind in ("pdf", "tsv")}
    assert {path.name for path in folder.iterdir()} == names
    np.testing.assert_array_equal(
        np.loadtxt(folder / "result.tsv")[:, 1], scope["rks"].coefficients
    )
    assert f"tau = {scope['fit1'].tau} [bp steps]" in (folder / "result.tsv").read_text()


def test_files_become_trials():
    folder = shared("trials")
    trials = mre.input_handler(str(folder / "sub_*.tsv"))
    np.testing.assert_array_equal(trials[2], np.loadtxt(folder / "sub_02.tsv"))
    columns = mre.input_handler(folder / "full.tsv", usecols=(0, 2))
    np.testing.assert_array_equal(columns, np.loadtxt(folder / "full.tsv")[:, [0, 2]].T)


def test_short_trials_are_padded_with_gaps(tmp_path):
    for number, values in ((10, [4, 5]), (2, [1, 2, 3])):
        np.save(tmp_path / f"{number}.npy", values)
    np.testing.assert_array_equal(
        mre.input_handler(tmp_path / "*.npy"), [[1, 2, 3], [4, 5, np.nan]]
    )
    np.save(tmp_path / "3.npy", np.array([{}]))
    with pytest.raises(idyn.FileError, match=r"3\.npy"):
        mre.input_handler(tmp_path / "*.npy")
    with pytest.raises(FileNotFoundError):
        mre.input_handler(tmp_path / "*.txt")


def test_simulations_follow_the_toolbox_conventions():
    decay = mre.simulate_branching(0.5, a=1e6, h=0, length=3, seed=0)
    assert decay.dtype == np.int64
    np.testing.assert_allclose(decay, [[5e5, 2.5e5, 1.25e5]], rtol=0.01)
    np.testing.assert_allclose(mre.simulate_branching(0.5, h=[1e6] * 4, seed=0), [[2e6] * 4], 0.01)
    np.testing.assert_allclose(mre.simulate_subsampling(decay, 0.1, seed=0), decay / 10, rtol=0.05)
    assert not np.array_equal(mre.simulate_branching(0.5, 10), mre.simulate_branching(0.5, 10))


def test_seconds_give_the_same_m(rks):
    in_seconds = mre.fit(rks._replace(dt=0.004, dtunit="s"), numboot=20)
    in_steps = mre.fit(rks, numboot=20)
    assert in_seconds.mre == pytest.approx(in_steps.mre)
    np.testing.assert_allclose(in_seconds.tauquantiles, 0.004 * in_steps.tauquantiles)


def test_weights_silence_an_uncertain_coefficient():
    steps, errors = np.arange(1, 41), np.ones(40)
    slopes = np.exp(-steps / 9)
    slopes[4], errors[4] = 3, 1e6
    assert mre.fit([steps, slopes, errors], "e", ignoreweights=False).tau == pytest.approx(9)


def test_the_handler_redraws_and_keeps_kinds_apart(rks, tmp_path):
    out = mre.OutputHandler(rks)
    out.add_coefficients(rks, color="red", label="again")
    out.add_fit(mre.fit(rks, steps=(5, 30)))
    assert [line.get_linestyle() for line in out.ax.lines] == ["-", "-", "--"]
    assert (len(out.rks), out.ax.lines[0].get_color()) == (1, "red")
    with pytest.raises(ValueError, match="each"):
        out.add_ts([1, 2, 3])
    series = mre.OutputHandler()
    series.add_ts([[1, 2, 3], [4, 5, 6]], label="a\nb")
    series.save(tmp_path / "new" / "ts", "png", dpi=30)
    assert np.loadtxt(tmp_path / "new" / "ts.tsv").T.tolist() == [[1, 2, 3], [1, 2, 3], [4, 5, 6]]


def test_what_is_adjusted_or_impossible_is_said(rks):
    with pytest.warns(idyn.IdynWarning, match="end at 25"):
        single = mre.coefficients(np.arange(50) % 7, steps=(1, 500))
    with pytest.warns(idyn.IdynWarning, match="0 replicas"):
        assert mre.fit(single, numboot=10).tauquantiles is None
    with pytest.raises(ValueError, match="not constant"):
        mre.fit(mre.coefficients(np.ones(100)))
    with pytest.raises(ValueError, match="exactly one"):
        mre.full_analysis(np.arange(50), dt=1)
