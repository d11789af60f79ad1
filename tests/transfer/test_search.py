"""The search's options, its values against plain estimates, and what it refuses."""

import itertools
import math

import numpy as np
import pytest

import idyn
from idyn.plugin import CMIEstimator
from support import QUIET
from support.cases import assert_same
from support.networks import COPULA, DISCRETE, GAUSSIAN, KSG, codes, coupled, infer, links, note

BINNED = DISCRETE | {"discretise_method": "max_ent", "n_discrete_bins": 3}
ANALYSES = [idyn.MultivariateTE, idyn.BivariateTE, idyn.MultivariateMI, idyn.BivariateMI]
TWO_INTO_ONE = {(0, 2, 1): 0.9, (0, 2, 3): 0.6, (1, 2, 2): -0.7}
every_estimator = pytest.mark.parametrize(
    "settings", [GAUSSIAN, COPULA, KSG, BINNED], ids=["gauss", "copula", "ksg", "discrete"]
)


class ByDeterminants(CMIEstimator):
    """A plugin that has nothing but `estimate`."""

    def estimate(self, var1, var2, conditional=None):
        x, y, z = self.prepared(var1, var2, conditional)

        def entropy(*variables):
            columns = np.hstack(variables)
            columns = columns - columns.mean(axis=0)
            return 0.5 * np.linalg.slogdet(columns.T @ columns)[1]

        return entropy(x, z) + entropy(y, z) - entropy(z) - entropy(x, y, z)


def plain_estimate(values, target, some, given, depth=5):
    """From the rows in which nothing that is used is missing."""

    def columns(variables):
        lagged = [values[at, depth - lag : values.shape[1] - lag].ravel() for at, lag in variables]
        return np.column_stack(lagged) if lagged else None

    return ByDeterminants().estimate(columns(some), columns([(target, 0)]), columns(given))


@pytest.mark.parametrize("analysis", ANALYSES)
@pytest.mark.parametrize("shape", [(3, 1500), (3, 60, 30)])
def test_each_value_is_the_plain_estimate_on_its_variables(analysis, shape):
    values = coupled(TWO_INTO_ONE | {(2, 2, 1): 0.5}, shape)
    record = infer(values, GAUSSIAN, analysis)[2]
    own, chosen = record.selected_vars_target, record.selected_vars_sources
    assert bool(own) == analysis.__name__.endswith("TE") and record.sources == ["0", "1"]

    def expected(some):
        rest = [one for one in chosen if one not in some]
        if "Bivariate" in analysis.__name__:
            rest = [one for one in rest if one[0] == some[0][0]]
        return pytest.approx(plain_estimate(values, 2, some, own + rest), abs=1e-9)

    assert record.omnibus == expected(chosen)
    assert list(record.selected_sources_values) == [expected([one]) for one in chosen]
    for link in record.links:
        assert link.value == expected([one for one in chosen if one[0] == link.source])
    assert [(link.lag, link.sign) for link in record.links] == [(1, 1), (2, -1)]


@pytest.mark.parametrize(
    "settings",
    [
        {"cmi_estimator": ByDeterminants},
        GAUSSIAN | {"perm_type": "circular"},
        GAUSSIAN | {"analytic_null": True},
        KSG | {"n_perm": 99, "max_lag_sources": 3},
        KSG | {"algorithm_num": 2, "theiler_t": 3},
        BINNED,
    ],
)
def test_any_estimator_and_null_find_the_same_links(settings):
    results = infer(coupled(TWO_INTO_ONE, (3, 700)), settings, targets=[2])
    assert links(results) == {(0, 2, 1), (1, 2, 2)} and results[2].significant


@every_estimator
@pytest.mark.parametrize("analysis", ANALYSES[:2])
def test_local_values_average_to_the_links_values(settings, analysis):
    values = coupled(TWO_INTO_ONE, (3, 250, 3))
    values[0, 100, 1] = np.nan
    (record,) = infer(values, settings | {"local_values": True}, analysis, targets=[2])
    assert record.te.shape == (2, 245, 3) and record.current_value == (2, 5)
    assert np.isnan(record.te[0, 96:101, 1]).all() and not np.isnan(record.te[:, :, 0]).any()
    means = np.nanmean(record.te, axis=(1, 2))
    np.testing.assert_allclose(means, [link.value for link in record.links], atol=2e-3)


@every_estimator
def test_no_lag_spans_a_gap_or_a_trial_s_edge(settings):
    """Only samples on opposite sides of an edge depend on each other."""
    values = coupled({}, (2, 8, 300))
    values[1, :3, 1:] = values[0, -3:, :-1]
    in_one = np.concatenate([values, np.full((2, 1, 300), np.nan)], axis=1).reshape(
        2, -1, order="F"
    )
    assert links(infer(values.reshape(2, -1, order="F"), settings)) == {(0, 1, 3)}
    assert not links(infer(values, settings)) and not links(infer(in_one, settings))


def test_excluded_time_is_not_used():
    values = coupled({}, (2, 4000))
    values[1, 1001:2000] += values[0, 1000:1999]
    data = idyn.Data(values, "ps")
    assert links(infer(data)) == {(0, 1, 1)} and not links(infer(data.exclude([(1000, 2000)])))


def test_trials_of_different_length():
    trials = [coupled({(0, 1, 2): 0.5}, (2, n), seed=n) for n in (4, 90, 300, 500)]
    results = infer(idyn.Data.from_trials(trials, "ps"))
    assert links(results) == {(0, 1, 2)} and results[1].n_used == 890 - 15


def test_a_source_s_gaps_cost_no_rows_unless_it_is_selected():
    values = coupled({(0, 2, 1): 0.5}, (4, 2000))
    values[1, ::4], values[3, 300:] = np.nan, np.nan
    record = infer(values)[2]
    assert record.sources == ["0"] and record.n_used == 1995
    assert "'3'" in note(record, "sources-left-out") and record.trust == "caution"


@pytest.mark.parametrize("settings", [DISCRETE, KSG | {"max_lag_sources": 2}])
def test_search_pairs_finds_what_informs_only_together(settings):
    rng = np.random.default_rng(0)
    values = rng.choice([-1, 1], (3, 600)) if settings is DISCRETE else rng.normal(size=(3, 600))
    values[2, 2:] = np.abs(values[2, 2:]) * np.sign(values[0, 1:-1] * values[1, :-2])
    assert not links(infer(values, settings, targets=[2]))
    assert links(infer(values, settings | {"search_pairs": True}, targets=[2])) == {
        (0, 2, 1),
        (1, 2, 2),
    }


def test_search_pairs_keeps_the_level():
    settings = DISCRETE | {"search_pairs": True, "max_lag_sources": 2}
    found = [
        infer(np.random.default_rng(seed).integers(2, size=(3, 300)), settings, targets=[0])[
            0
        ].significant
        for seed in range(100)
    ]
    assert sum(found) <= 9


def test_a_conditional_removes_what_it_explains():
    values = coupled({(0, 1, 1): 1.5, (0, 2, 2): 1.5})
    assert links(infer(values, targets=[2], sources=[1])) == {(1, 2, 1)}
    for given in ((0, 2), [("0", 2)], {2: [(0, 2)]}, {"2": (0, 2)}):
        assert not links(
            infer(values, GAUSSIAN | {"add_conditionals": given}, targets=[2], sources=[1])
        )


def test_the_lags_follow_the_settings():
    values = coupled({(0, 1, 0): 0.8, (0, 2, 7): 0.8})
    wide = GAUSSIAN | {"min_lag_sources": 0, "max_lag_sources": 7, "max_lag_target": 2}
    at_lag_0 = {(0, 1, 0), (1, 0, 0)}  # it has no direction
    assert links(infer(values, wide, targets=[1, 2], sources=[0])) == at_lag_0 | {(0, 2, 7)}
    assert links(infer(values, wide | {"tau_sources": 2}, targets=[1, 2], sources=[0])) == at_lag_0


def test_without_permutations_all_candidates_count():
    values = coupled(TWO_INTO_ONE)
    record = infer(values, GAUSSIAN | {"n_perm": 0, "max_lag_sources": 2})[2]
    everything = list(itertools.product([0, 1], [1, 2]))
    assert record.selected_vars_sources == everything and math.isnan(record.p_value)
    assert record.omnibus == pytest.approx(
        plain_estimate(values, 2, everything, [(2, 1), (2, 2)], 2)
    )
    assert codes(record) == {"lags-not-selected"}


@pytest.mark.parametrize("settings", [GAUSSIAN, KSG])
def test_threads_and_the_other_targets_change_no_record(settings):
    values = coupled(TWO_INTO_ONE, (3, 400))
    results = infer(values, settings | {"n_jobs": 1})
    assert_same(infer(values, settings | {"n_jobs": 2}), results)
    assert infer(values, settings, targets=[2])[2].omnibus == results[2].omnibus


def test_a_delay_beyond_the_lags_is_noted_with_a_remedy():
    values = coupled({(0, 1, 9): 0.5})
    results = infer(values)
    found = note(results[1], "delay-beyond-max-lag")
    assert "lag 9" in found and results[1].trust == "caution" and results[0].trust == "sound"
    assert links(infer(values, GAUSSIAN | found.remedy)) == {(0, 1, 9)}
    assert note(infer(coupled({(0, 1, 5): 0.5}))[1], "delay-beyond-max-lag").level == "info"
    assert not infer(coupled({(0, 1, 5): 0.5}))[1]._keeping([]).notes


def test_too_little_data_is_noted():
    assert "too-little-data" in codes(infer(coupled({}, (10, 50)))[0])
    assert not codes(infer(coupled({}, (10, 500)))[0])


@pytest.mark.parametrize(
    "settings, options, message",
    [
        ({}, {"targets": [1], "sources": [0, 1]}, "among its own sources. Leave it out"),
        ({}, {"targets": [0, 1], "sources": [[1]]}, "1 lists for 2 targets"),
        ({}, {"sources": ["w"]}, "No process is named 'w'"),
        ({"max_lag_sources": 100}, {}, "max_lag_sources reaches back 100.*Lower max_lag_sources"),
        ({"max_lag_target": 200}, {}, "max_lag_target reaches back 200"),
        ({"add_conditionals": (0, 300)}, {}, "add_conditionals reaches back 300"),
        ({"min_lag_sources": 6}, {}, "leaves no lag"),
        ({"jitter": 0.01}, {}, "for spike times"),
        ({"max_lag": 3}, {}, "Did you mean 'max_lag_"),
    ],
)
def test_an_impossible_request_is_refused_before_any_work(settings, options, message, monkeypatch):
    monkeypatch.setattr(idyn.MultivariateTE, "analyse", None)
    with pytest.raises(idyn.IdynError, match=message):
        infer(coupled({}, (3, 100, 3)), settings, **options)


def test_one_process_or_too_much_memory_is_refused():
    with pytest.raises(idyn.DataError, match="at least two processes"):
        idyn.MultivariateTE().analyse_network(QUIET, idyn.simulate.var(0.5))
    with pytest.raises(idyn.IdynError, match="Name fewer sources, lower max_lag_sources"):
        infer(coupled({}, (10, 400_000)), KSG | {"max_lag_sources": 100_000})


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_gaussian_links_do_not_depend_on_the_scale_of_raw_values(scale):
    values = idyn.simulate.var([[0.5, 0], [0.4, 0.5]], 500).data
    plain, scaled = (
        idyn.MultivariateTE().analyse_network(
            QUIET | GAUSSIAN, idyn.Data(v, "psr", normalise=False)
        )
        for v in (values, values * scale)
    )
    assert plain[1].omnibus > 0.02 and scaled[1].omnibus == pytest.approx(plain[1].omnibus)
