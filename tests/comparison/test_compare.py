import warnings
import weakref

import numpy as np
import pytest
from scipy import stats

import idyn
from idyn.comparison.analysis import Comparison
from idyn.core.inference.nulls.splits import Splits, split_test
from idyn.simulate import var
from support.cases import CASES, FAST, NAMES, assert_same, case, gates, signals, spikes
from support.sixth import Smoothness, SmoothnessRecord, SmoothnessResults, SmoothnessSettings

AIS = idyn.ActiveInformationStorage()
GAUSSIAN = {"cmi_estimator": "GaussianCMI", "verbose": False}


def test_ar1_at_08_and_02_differ_by_the_closed_form():
    a, b = var(np.diag([0.8, 0.5]), 500, 12, seed=1), var(np.diag([0.2, 0.5]), 500, 8, seed=2)
    results = idyn.compare(AIS, GAUSSIAN, a, b)
    record = results[0]
    assert record.value_a == pytest.approx(-np.log(1 - 0.8**2) / 2, abs=0.04)
    assert record.value_b == pytest.approx(-np.log(1 - 0.2**2) / 2, abs=0.01)
    assert record.difference == record.value_a - record.value_b
    assert (record.p_value, record.n_a, record.n_b) == (1 / 501, 12, 8)
    assert (record.measure, results.unit, results.estimator) == ("ais", "nats", "GaussianCMI")
    assert results.get_significant_processes() == [0]
    assert results.correction.n_tests == 2
    assert idyn.compare("ActiveInformationStorage", GAUSSIAN, b, a)[0].significant


@pytest.mark.parametrize("name", CASES)
def test_every_analysis_compares_saves_and_plots(name, tmp_path):
    analysis, settings, _ = case(name, fdr_correction=False)
    make = CASES[name][2]
    a, b = make(True, n_trials=8, seed=1), make(False, n_trials=6, seed=2)
    results = idyn.compare(analysis, settings, a, b, [NAMES[0]])
    assert results[0].significant and results[0].difference > 0
    assert_same(idyn.compare(type(analysis), settings | {"n_jobs": 1}, a, b, [0]), results)
    results.save(tmp_path / "c.h5")
    loaded = idyn.load(tmp_path / "c.h5")
    assert_same(loaded, results)
    for figure in (loaded.plot(), loaded.plot(0)):
        figure.draw_without_rendering()
    arrays = loaded.to_xarray()
    further_axes = ("source", "lags") if "pid" in name else ("source",) * ("transfer" in name)
    assert arrays.difference.dims == ("process", *further_axes)
    assert arrays.difference.item() == results[0].difference
    for suffix in ("csv", "graphml", "nc"):
        loaded.export(tmp_path / f"c.{suffix}")


def test_a_graph_has_every_link():
    a, b = (
        var([[0, w, 0.6], [0, 0, 0], [0, 0, 0]], 200, 6, seed=s) for w, s in ((0.8, 0), (0.3, 1))
    )
    results = idyn.compare("MultivariateTE", GAUSSIAN, a, b, [0])
    edges = [(record.sources, "0", record.difference) for record in results]
    assert list(results.to_networkx().edges(data="difference")) == edges and len(edges) == 2


def test_a_comparison_without_links_exports(tmp_path):
    a, b = (var(np.zeros((2, 2)), 100, 4, seed=seed) for seed in (0, 1))
    results = idyn.compare("MultivariateTE", GAUSSIAN | {"alpha": 0.002}, a, b)
    assert len(results) == len(results.to_networkx()) == 0
    for suffix in ("csv", "graphml", "nc"):
        results.export(tmp_path / f"c.{suffix}")


def test_plans_run_again():
    conditions = signals(n_trials=6), signals(n_trials=6, seed=1)
    subjects = [AIS.analyse_network(GAUSSIAN | {"n_perm": 39}, signals(seed=s)) for s in range(10)]
    groups = subjects[:5], subjects[5:]
    for sides in (conditions, groups):
        first = idyn.compare(AIS, GAUSSIAN, *sides, paired=True, labels=("on", "off"), seed=3)
        for plan in (first.plan, first.settings, {**first.settings}):
            again = idyn.compare(AIS, plan, *sides)
            assert list(again) == list(first) and again.plan == first.plan
    assert list(idyn.compare(*groups, first.plan)) == list(first)


def smoothness(trials):
    return 1 - (np.diff(trials) ** 2).mean() / 2 / trials.var()


@pytest.mark.parametrize("paired", [False, True])
def test_few_trials_give_scipys_exact_p_value(paired):
    a, b = var(0.5, 60, 5, seed=1), var(0.35, 60, 5, seed=2)
    trials = np.array(a.trials(0) + b.trials(0))
    expected = stats.permutation_test(
        (np.arange(5), np.arange(5, 10)),
        lambda i, j: smoothness(trials[i.astype(int)]) - smoothness(trials[j.astype(int)]),
        permutation_type="samples" if paired else "independent",
    )
    record = idyn.compare(Smoothness(), {"verbose": False}, a, b, paired=paired)[0]
    assert record.difference == pytest.approx(expected.statistic)
    assert record.p_value == pytest.approx(expected.pvalue)


@pytest.mark.parametrize("splits", [Splits(3, 6, False), Splits(4, 4, False), Splits(6, 6, True)])
def test_no_level_is_exceeded_over_all_labellings(splits):
    """Exactness by enumeration, for a skewed statistic with a bias that follows the size."""
    values = np.random.default_rng(0).exponential(size=splits.n_a + splits.n_b)

    def p_value(labelling):
        order = np.argsort(~labelling, kind="stable")
        if splits.paired:
            first = np.arange(splits.n_a) + splits.n_a * ~labelling[: splits.n_a]
            order = np.append(first, (first + splits.n_a) % len(values))
        v = values[order]

        def statistic(rows):
            return np.array([v[r].max() + v[r].mean() - v[~r].max() - v[~r].mean() for r in rows])

        observed = statistic(splits.observed)[0]
        return split_test(statistic, observed, splits, 500, 0.05, None).verdict.p_value

    p_values = np.array([p_value(labelling) for labelling in splits.every()])
    assert p_values.min() == pytest.approx(splits.smallest_p)
    for level in np.unique(p_values):
        assert (p_values <= level).mean() == pytest.approx(level)


def test_a_biased_estimator_hides_no_difference():
    """The smaller side's bias of +1 cancels its true difference of -1."""
    values = np.random.default_rng(0).normal(0, 0.1, 40) - (np.arange(40) < 8)

    def statistic(rows):
        return np.array([values[row].mean() + 1 - values[~row].mean() for row in rows])

    splits = Splits(8, 32, False)
    observed = statistic(splits.observed)[0]
    test = split_test(statistic, observed, splits, 199, 0.05, np.random.default_rng(0))
    assert abs(observed) < 0.1 and test.centre == pytest.approx(1, abs=0.15)
    assert test.verdict.p_value == 1 / 200


def test_equal_conditions_are_seldom_significant():
    a, b = signals([0.5] * 50, 4, 1, 50), signals([0.5] * 50, 12, 2, 50)
    results = idyn.compare(AIS, GAUSSIAN | {"n_perm": 39, "max_lag": 2, "n_jobs": 1}, a, b)
    assert len(results.get_significant_processes(fdr=False)) <= stats.binom.ppf(0.995, 50, 0.05)
    assert not results.get_significant_processes()


def test_processes_match_by_name_and_trials_may_differ_in_length():
    a, b = signals(), signals((0.2, 0.4, 0), seed=1, n_samples=90)
    expected = idyn.compare(AIS, GAUSSIAN, a, b)
    assert_same(idyn.compare(AIS, GAUSSIAN, a, b.select([2, 0, 1])), expected)


def test_pid_takes_sources():
    settings = FAST | {"numboot": 0}
    a, b = gates(n_trials=6), gates(False, n_trials=6, seed=1)
    results = idyn.compare(idyn.BivariatePID(), settings, a, b, targets=[0], sources=[2, 1])
    record = results.get_single_target(0, NAMES[1:])
    assert record.sources == "<ü>, $x$" and record.difference == pytest.approx(1, abs=0.02)
    with pytest.raises(idyn.UnknownNameError, match="Choose from"):
        results.get_single_target(0, NAMES[:2])
    with pytest.raises(idyn.SettingsError, match="sources"):
        idyn.compare(AIS, GAUSSIAN, a, b, sources=[1, 2])


def test_a_comparison_resumes(tmp_path):
    settings = GAUSSIAN | {"write_ckp": True, "filename_ckp": tmp_path / "c"}
    a, b = signals(), signals(n_trials=5, seed=1)
    expected = idyn.compare(AIS, settings, a, b)
    next(tmp_path.glob("c.ckp/done/*")).unlink()
    assert_same(Comparison().resume_checkpoint(tmp_path / "c"), expected)
    with pytest.raises(idyn.SettingsError, match="max_lag is 'auto' in one and 2"):
        idyn.compare(AIS, settings | {"max_lag": 2}, a, b)


def test_a_process_without_data_in_one_condition_spares_the_others():
    values = signals(seed=1).data.copy()
    values[1] = np.nan
    b = idyn.Data(values, names=NAMES, dt=2, time_unit="ms")
    results = idyn.compare(AIS, GAUSSIAN, signals(), b, labels=("on", "off"))
    assert [record.status == "ok" for record in results] == [True, False, True]
    assert "'off'" in results[1].status
    results.plot().draw_without_rendering()


def test_plainer_differences_get_a_note():
    values = signals(seed=1).data * np.array([1, 5, 1])[:, None, None]
    values[2] += 3
    b = idyn.Data(values, names=NAMES, dt=2, time_unit="ms")
    notes = [" ".join(r.notes) for r in idyn.compare(AIS, GAUSSIAN, signals(), b)]
    assert "differ much" not in notes[0]
    assert "in standard deviation" in notes[1] and "in mean" in notes[2]
    lacking = idyn.compare(AIS, FAST, spikes(), spikes(seed=1).select([0, 1]))
    notes = [" ".join(record.notes) for record in lacking]
    assert "differ much" not in notes[0]
    assert "firing rate" in notes[2] and ", 0 in 40 s" in notes[2] and "silent" in notes[2]


def test_too_few_trials_are_said_to_be():
    results = idyn.compare(AIS, GAUSSIAN, signals(n_trials=3), signals((0, 0, 0), 3, 1))
    assert results[0].p_value == pytest.approx(0.1)
    assert "takes 4 trials per side" in results[0].notes[0]
    limited = idyn.compare(AIS, GAUSSIAN, signals(), signals((0, 0.4, 0), 4, 1))
    assert "More trials would lift" in repr(limited) and "n_perm" not in repr(limited)
    untested = idyn.compare(AIS, GAUSSIAN | {"n_perm": 0}, signals(n_trials=1), signals(n_trials=1))
    assert untested[0].difference == 0 and np.isnan(untested[0].p_value)
    untested.plot(0).draw_without_rendering()


@pytest.mark.parametrize(
    ("a", "b", "options", "named"),
    [
        (signals(n_trials=1), signals(n_trials=1), {}, "only one trial"),
        (signals(), signals().select([0, 1]), {}, "Only one condition has"),
        (signals(), spikes(), {}, "Data and a SpikeData"),
        (signals(), signals().data, {}, "ndarray"),
        (signals(), idyn.Data(signals().data, names=NAMES), {}, "dt: 2 ms and none"),
        (signals(), signals(n_trials=5), {"paired": True}, "not 4 and 5"),
        (signals(), signals(), {"labels": ["one"]}, "labels"),
    ],
)
def test_conditions_that_do_not_fit(a, b, options, named):
    with pytest.raises(idyn.IdynError, match=named):
        idyn.compare(AIS, GAUSSIAN, a, b, **options)


def group(values, **settings):
    """One subject per row, and one process per column."""
    return [
        SmoothnessResults(
            [
                SmoothnessRecord(process=index, name=f"p{index}", smoothness=float(value))
                for index, value in enumerate(row)
            ],
            SmoothnessSettings(seed=seed, **settings),
            analysis="Smoothness",
            estimator="",
            correct=False,
        )
        for seed, row in enumerate(values)
    ]


@pytest.mark.parametrize("paired", [False, True])
def test_groups_agree_with_scipy(paired, tmp_path):
    a, b = np.random.default_rng(0).normal(size=(2, 7, 3))
    b = b + a + [0, 0.5, 4]
    results = idyn.compare(group(a), group(b), {"n_perm": 5000}, paired=paired)

    def statistic(x, y, axis):
        if paired:
            return (x - y).mean(axis)
        # SciPy's statistic, whose variance here has a floor so that it stays finite.
        above = (np.moveaxis(x, axis, -1)[..., None] > np.moveaxis(y, axis, -1)[..., None, :]).mean(
            (-1, -2)
        )
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            error = (above - 0.5) / stats.brunnermunzel(y, x, axis=axis)[0]
        return (above - 0.5) / np.sqrt(np.nan_to_num(error) ** 2 + 1 / 49**2)

    expected = stats.permutation_test(
        (a, b),
        statistic,
        permutation_type="samples" if paired else "independent",
    )
    table = results.to_dataframe()
    np.testing.assert_allclose(table["p_value"], expected.pvalue)
    np.testing.assert_allclose([record.statistic for record in results], expected.statistic)
    np.testing.assert_allclose(table["difference"], (a - b).mean(axis=0))
    np.testing.assert_allclose(
        table["p_fdr"], stats.false_discovery_control(expected.pvalue, method="by")
    )
    assert_same(
        idyn.compare(Smoothness(), {"n_perm": 5000, "paired": paired}, group(a), group(b)), results
    )
    results.save(tmp_path / "g.h5")
    loaded = idyn.load(tmp_path / "g.h5")
    assert_same(loaded, results)
    for figure in (loaded.plot(), loaded.plot("p2")):
        figure.draw_without_rendering()


def test_arguments_by_name():
    a, b = map(group, np.random.default_rng(0).normal(size=(2, 7, 2)))
    expected = idyn.compare(a, b, {"n_perm": 99, "seed": 3})
    assert expected[0].p_floor == 0.01
    assert_same(idyn.compare(a, b, settings={"seed": 3}, n_perm=99), expected)
    a, b = signals(), signals(seed=1)
    named = idyn.compare(
        analysis=AIS, settings=idyn.StorageSettings(**GAUSSIAN), data_a=a, data_b=b, n_perm=39
    )
    assert_same(named, idyn.compare(AIS, GAUSSIAN | {"n_perm": 39}, a, b))


def test_timescales_are_tested_on_m():
    a, b = var(0.8, 200, 10, seed=4), var(0.2, 200, 10, seed=103)
    record = idyn.compare(idyn.MRTimescale(), FAST | {"numboot": 0}, a, b)[0]
    assert record.statistic == pytest.approx(
        np.exp(-1 / record.value_a) - np.exp(-1 / record.value_b)
    )
    assert record.statistic_name == "difference in m" and record.significant


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("sign", [1, -1])
def test_outliers_stay_in_the_means_and_get_a_caution(paired, sign):
    a, b = sign * np.random.default_rng(0).normal([[0.1], [0.15]], 0.02, (2, 12))[..., None]
    a[[2, 5]] = sign * 1.8
    results = idyn.compare(group(a), group(b), paired=paired)
    record = results[0]
    means = a.mean(), b.mean(), a.mean() - b.mean()
    assert (record.value_a, record.value_b, record.difference) == pytest.approx(means)
    (note,) = record.notes
    assert (note.code, record.trust) == ("wild-subjects", "caution")
    assert f"{np.median(a):.3g} and {np.median(b):.3g}" in note and "'a[2]', 'a[5]'" in note
    assert record.statistic_name != "difference"
    lines = [line.get_ydata()[0] for line in results.plot(0).axes[0].lines]
    assert record.value_a in lines and np.median(a) in lines
    a[[2, 5]] = np.nan
    mended = idyn.compare(group(a), group(b), paired=paired)[0]
    assert mended.significant and mended.difference == pytest.approx(-sign * 0.05, abs=0.025)
    assert [note.code for note in mended.notes] == ["subjects-left-out"]


def test_means_that_contradict_the_ranks_get_a_caution():
    a, b = np.r_[np.zeros(24), np.full(6, 9.0)], np.linspace(0.5, 1.5, 30)
    record = idyn.compare(group(a[:, None]), group(b[:, None]))[0]
    assert record.significant and record.statistic < 0 < record.difference
    assert record.trust == "caution" and "different directions" in record.notes[0]


@pytest.mark.parametrize("paired", [False, True])
def test_clean_and_skewed_groups_stay_sound(paired):
    """Up to 2 % get a caution; at that rate, more than 10 of 200 have a chance of 0.3 %."""
    normal = np.random.default_rng(0).normal(size=(2, 12, 200))
    for a, b in (normal, np.exp(0.6 * normal)):
        results = idyn.compare(group(a), group(b), paired=paired, n_perm=99)
        assert sum(record.trust == "sound" for record in results) >= 190


def test_pairing_finds_what_the_spread_of_subjects_hides():
    rng = np.random.default_rng(0)
    a = rng.normal(0, 5, (12, 1))
    b = a + rng.normal(0.5, 0.1, a.shape)
    assert idyn.compare(group(a), group(b), paired=True)[0].significant
    assert not idyn.compare(group(a), group(b))[0].significant


def test_subjects_without_an_estimate_are_left_out():
    a, b = np.random.default_rng(0).normal(size=(2, 6, 3))
    a[1, 0], a[1:, 1], a[:, 2], b[:, 2] = np.nan, np.nan, 0.1, 0.1
    results = idyn.compare(group(a), group(b), paired=True)
    assert results[0].difference == pytest.approx(np.nanmean(a[:, 0] - b[:, 0]))
    assert (results[0].n_b, "'a[1]', 'b[1]'" in results[0].notes[-1]) == (5, True)
    assert results[1].status.startswith("too few subjects")
    unpaired = idyn.compare(group(a), group(b), processes=["p2", 0])
    assert (unpaired.names, unpaired[0].n_b, unpaired[2].p_value) == (["p0", "p2"], 6, 1)


def test_groups_that_do_not_fit():
    five, data = group(np.eye(5)), signals()
    for arguments, named in [
        ((five, group(np.eye(5), step=2)), "step is 1 in one and 2"),
        ((five, [AIS.analyse_network(GAUSSIAN, data)] * 2), "the analysis is"),
        ((five, five[:1]), "at least 2 subjects"),
        ((five[0], five[1]), "nothing to permute"),
        ((five, [data, data]), "one Results per subject"),
        ((AIS, {}, five, five), "results of Smoothness"),
        ((five, five, {"n_perms": 9}), "n_perm"),
        ((five, group(np.full((5, 5), np.nan))), "match by name"),
        ((data, data), "analysis first"),
    ]:
        with pytest.raises(idyn.IdynError, match=named):
            idyn.compare(*arguments)


def test_what_a_task_computes_once_is_not_kept_for_every_permutation():
    alive, counts = weakref.WeakSet(), []

    class Table:
        pass

    class Caching(Smoothness):
        def analyse(self, job):
            alive.add(job.once("table", Table))
            counts.append(len(alive))
            return super().analyse(job)

    a, b = (var(0.5, 50, 6, seed=seed) for seed in (1, 2))
    idyn.compare(Caching(), {"n_perm": 39, "n_jobs": 1, "verbose": False}, a, b)
    assert len(counts) > 20 and max(counts) <= 3
