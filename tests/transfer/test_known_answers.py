"""Small networks whose right result is known."""

import math

import networkx
import numpy as np
import pandas
import pytest

import idyn
from support import QUIET, for_most_seeds
from support.networks import (
    COPULA,
    DISCRETE,
    GAUSSIAN,
    KSG,
    codes,
    coupled,
    infer,
    links,
    mixed,
    note,
    on_a_ramp,
)

continuous = pytest.mark.parametrize(
    "settings", [GAUSSIAN, COPULA, KSG], ids=["gauss", "copula", "ksg"]
)


def size(settings, linear=3000):
    return 1000 if settings is KSG else linear


@continuous
def test_a_linear_link_has_its_closed_form(settings):
    x, e = np.random.default_rng(0).normal(size=(2, 6000 if settings is KSG else 100_000))
    results = infer(np.array([x, 0.4 * np.roll(x, 1) + math.sqrt(0.84) * e]), settings)
    assert links(results) == {(0, 1, 1)}
    assert results.adjacency("value")[0, 1] == pytest.approx(
        0.0872, abs=0.02 if settings is KSG else 0.004
    )
    assert results.adjacency("sign")[0, 1] == 1 and results.unit == "nats"
    assert [record.trust for record in results] == ["sound"] * 2


def test_the_defaults_recover_mute_with_its_quadratic_links():
    strong, weak = {(0, 1, 2), (0, 2, 3), (0, 3, 2), (3, 4, 1)}, (4, 3, 1)
    networks = [links(infer(idyn.simulate.mute(500, 2, seed=seed), {})) for seed in range(10)]
    assert all(strong <= network for network in networks)
    # At this length, the weak link is found in about 60 % of runs, and a false one in about 10 %.
    assert sum(weak in network for network in networks) >= 2
    assert sum(len(network - strong - {weak}) for network in networks) <= 4


def test_a_gaussian_estimator_says_that_it_misses_the_quadratic_links():
    results = infer(idyn.simulate.mute(1000, 10))
    assert {(0, 2, 3), (3, 4, 1), (4, 3, 1)} <= links(results)
    assert ["nonlinear-link" in codes(results[at]) for at in range(5)] == [0, 1, 0, 1, 0]


@continuous
@pytest.mark.parametrize(
    "couplings, indirect",
    [({(0, 1, 1): 1, (1, 2, 1): 1}, (0, 2, 2)), ({(0, 1, 1): 1.5, (0, 2, 2): 1.5}, (1, 2, 1))],
    ids=["chain", "common driver"],
)
@pytest.mark.parametrize(
    "forms",
    [(idyn.MultivariateTE, idyn.BivariateTE), (idyn.MultivariateMI, idyn.BivariateMI)],
    ids=["te", "mi"],
)
def test_only_the_bivariate_form_shows_an_indirect_link(settings, couplings, indirect, forms):
    @for_most_seeds
    def _(seed):
        values = coupled(couplings, (3, 600), seed)
        assert links(infer(values, settings, forms[0])) == set(couplings)
        assert links(infer(values, settings, forms[1])) == {*couplings, indirect}


def test_copied_bits_give_one_bit_at_their_lag():
    x = np.random.default_rng(0).integers(2, size=5000)
    results = infer(np.array([x, np.roll(x, 2)]), {})
    assert results.unit == "bits" and results[1].selected_vars_sources == [(0, 2)]
    np.testing.assert_allclose(results.adjacency("value"), [[0, 1], [0, 0]], atol=0.002)


@continuous
def test_an_exact_copy_is_a_link_whose_size_means_nothing(settings):
    x = np.random.default_rng(0).normal(size=500)
    results = infer(np.array([x, np.roll(x, 1)]), settings)
    assert links(results) == {(0, 1, 1)} and results[1].status == "ok"
    assert results[1].selected_vars_sources == [(0, 1)]
    assert "infinite" in note(results[1], "exact-function") and results[1].trust == "caution"


@continuous
@pytest.mark.parametrize("difference", [0, 1e-3])
def test_of_duplicates_one_is_the_source_and_a_note_says_so(settings, difference):
    values = coupled({(0, 2, 1): 0.8}, (3, size(settings)))
    values[1] = values[0] + difference * values[1]
    results = infer(values, settings)
    assert links(results) in ({(0, 2, 1)}, {(1, 2, 1)})
    assert "arbitrary" in note(results[2], "twin-sources")


@continuous
def test_a_conditional_explains_its_duplicate_and_is_never_a_source(settings):
    values = coupled({(0, 2, 1): 0.8}, (3, size(settings)))
    values[1] = values[0]
    (record,) = infer(values, settings | {"add_conditionals": [(1, 1)]}, targets=[2])
    assert record.links == () and record.selected_vars_sources == []
    assert record.conditional_vars == [(1, 1)]


@continuous
def test_a_shared_ramp_is_noted_and_the_remedy_removes_its_links(settings):
    rng, before, after = np.random.default_rng(0), [], []
    for _ in range(4):
        results = infer(values := on_a_ramp(rng, size(settings)), settings)
        remedies = [note(record, "shared-drift").remedy for record in results]
        mended = infer(values, settings | remedies[0])
        assert {record.trust for record in mended} == {"sound"}
        before, after = [*before, *links(results)], [*after, *links(mended)]
    assert len(before) >= 3 and len(after) <= 1


@continuous
def test_mixed_sensors_are_noted_and_faes_removes_their_links(settings):
    rng, doubted, after = np.random.default_rng(0), [], []
    for _ in range(4):
        results = infer(values := mixed(rng, 3000), settings)
        assert all("instantaneous-mixing" in codes(record) for record in results)
        doubted += list(results.links().trust)
        after += links(infer(values, settings | {"add_conditionals": "faes"}))
    assert set(doubted) == {"caution"} and len(after) <= 1


def test_faes_keeps_a_true_link_between_mixed_sensors():
    values = np.array([[1, 0.4], [0.4, 1]]) @ coupled({(0, 1, 3): 0.6}, (2, 3000))
    assert (0, 1, 3) in links(infer(values, GAUSSIAN | {"add_conditionals": "faes"}))


@continuous
@pytest.mark.parametrize("normalise", [True, False])
def test_the_channels_scales_change_nothing(settings, normalise):
    values = coupled({(0, 1, 1): 0.7, (1, 2, 2): 0.7}, (3, size(settings)))
    scaled = idyn.Data(values * np.array([[1e-13], [1e-5], [1]]), "ps", normalise=normalise)
    results = infer(scaled, settings)
    assert links(results) == {(0, 1, 1), (1, 2, 2)}
    np.testing.assert_allclose(
        results.adjacency("value"), infer(values, settings).adjacency("value"), atol=1e-3
    )


@continuous
@pytest.mark.parametrize("fill", [0.0, 7.5, np.nan])
def test_a_dead_channel_is_no_source_and_stops_nothing(settings, fill):
    values = coupled({(0, 2, 1): 0.8}, (3, 500))
    values[1] = fill
    results = infer(values, settings)
    assert links(results) == {(0, 2, 1)}
    assert [record.status == "ok" for record in results] == [True, False, True]
    assert results[2].sources_tested == [0] and results[2].trust == "sound"
    assert "'1'" in note(results[2], "sources-left-out")


def test_every_matrix_and_export_has_all_nodes(tmp_path):
    results = infer(coupled({(0, 1, 1): 0.5}))
    for weights in ("binary", "value", "lag", "score", "sign", "p_value"):
        assert results.adjacency(weights).shape == (3, 3)
    results.export(tmp_path / "network.graphml")
    results.export(tmp_path / "matrix.csv", "lag")
    for graph in (results.to_networkx(), networkx.read_graphml(tmp_path / "network.graphml")):
        assert graph.is_directed() and list(graph) == ["0", "1", "2"]
        assert list(graph.edges) == [("0", "1")] and graph.edges["0", "1"]["lag"] == 1
    matrix = pandas.read_csv(tmp_path / "matrix.csv", index_col=0)
    assert matrix.to_numpy().tolist() == [[0, 1, 0], [0, 0, 0], [0, 0, 0]]


@pytest.mark.parametrize("settings", [GAUSSIAN, KSG, DISCRETE | {"discretise_method": "max_ent"}])
@pytest.mark.parametrize("targets, sources", [([2], [0]), (["z"], ["x"]), ("z", 0), ([2], [[0]])])
def test_a_selection_keeps_the_data_s_indices_and_names(settings, targets, sources):
    data = idyn.Data(coupled({(0, 2, 1): 1, (1, 2, 1): 1}, (3, 500)), "ps", names=list("xyz"))
    results = infer(data, settings, targets=targets, sources=sources)
    (record,) = results
    assert (record.process, record.name, record.sources_tested) == (2, "z", [0])
    assert links(results) == {(0, 2, 1)} and results.adjacency().shape == (3, 3)
    assert results.links()[["source", "target"]].to_numpy().tolist() == [["x", "z"]]
    alone = idyn.MultivariateTE().analyse_single_target(QUIET | settings, data, "z", ["x"])
    assert alone["z"].omnibus_te == record.omnibus_te
