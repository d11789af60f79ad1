"""Whole networks: their accuracy, the correction, the views of the result, and comparisons."""

import itertools

import numpy as np
import pandas
import pytest

import idyn
from idyn import simulate
from support import QUIET, for_most_seeds, shared
from support.networks import GAUSSIAN, coupled, infer, links


def test_a_large_random_network_is_recovered_with_its_lags():
    data, true = simulate.random_network(40, 10_000, seed=3)
    found = links(infer(data))
    assert len(found & set(true)) >= 0.97 * max(len(found), len(true))


def test_the_correction_leaves_one_link_among_many_targets():
    assert links(infer(coupled({(7, 90, 2): 0.3}, (120, 1000)))) == {(7, 90, 2)}


def test_a_link_that_the_correction_removes_is_in_no_view(tmp_path):
    results = infer(coupled({(0, 1, 1): 0.5}, (60, 400)))
    assert links(results, fdr=False) > links(results) == {(0, 1, 1)}
    results.export(tmp_path / "links.csv")
    assert len(results.links()) == len(pandas.read_csv(tmp_path / "links.csv")) == 1
    assert list(results.to_networkx().edges) == [("0", "1")]
    assert [record.process for record in results if record.selected_vars_sources] == [1]
    assert "1 link among" in results.plot().get_suptitle() and "the correction removed" in str(
        results
    )
    for weights in ("value", "lag", "sign"):
        assert np.count_nonzero(results.adjacency(weights)) == 1


@pytest.mark.parametrize("kind", ["white", "slow", "noisy stretch", "evoked"])
def test_unlinked_networks_seldom_show_a_link(kind):
    def values(seed):
        noise = coupled({}, (4, 50, 20) if kind == "evoked" else (4, 1000), seed)
        if kind == "slow":
            noise += simulate.var(0.99 * np.eye(4), noise_std=0.15, seed=seed).data[:, :, 0]
        elif kind == "noisy stretch":
            noise[:, 300:400] *= 5
        elif kind == "evoked":
            noise += (
                3 * np.exp(-((np.arange(50) - 20 - 2 * np.arange(4)[:, None]) ** 2) / 18)[..., None]
            )
        return noise

    assert sum(bool(links(infer(values(seed)))) for seed in range(50)) <= 4


def test_the_scores_rank_links_that_are_too_weak_to_be_selected():
    data, true = simulate.random_network(20, 500)
    results, truth = infer(data), np.zeros((20, 20), bool)
    truth[tuple(np.array(true)[:, :2].T)] = True
    scores, unselected = (
        results.adjacency("score"),
        (results.adjacency() == 0) & ~np.eye(20, dtype=bool),
    )
    assert not np.diag(scores).any() and (scores >= 0).all()
    assert np.mean(scores[unselected & truth][:, None] > scores[unselected & ~truth]) > 0.75


@pytest.mark.parametrize("name", ["lorenz96_f10.csv", "lorenz96_f40.csv"])
def test_the_scores_rank_lorenz_96(name):
    data = idyn.read(shared(f"networks/{name}"))
    count, scores = data.n_processes, infer(data).adjacency("score")
    offsets = (np.arange(count)[:, None] - np.arange(count)) % count
    truth = np.isin(offsets, [1, count - 1, count - 2])
    assert np.mean(scores[truth][:, None] > scores[~truth & (offsets > 0)]) > 0.96


def test_the_table_of_links():
    data = idyn.Data(
        coupled({(0, 1, 2): -0.6, (0, 1, 4): 0.3}), "ps", names=list("xyz"), dt=2, time_unit="ms"
    )
    (row,) = infer(data).links().to_dict("records")
    assert row.pop("value") == row.pop("net_value") == pytest.approx(0.5 * np.log(1.45), abs=0.03)
    assert row.pop("p_value") < 0.01 and row.pop("reversed_value") < 0.005
    assert row == {
        "source": "x",
        "target": "y",
        "lag": 2,
        "sign": -1,
        "delay": 4,
        "lags": "2, 4",
        "trust": "sound",
        "directed": True,
        "notes": "",
        "note_codes": "",
    }
    assert list(infer(coupled({})).links()) == list(infer(data).links())


def test_targets_that_ran_apart_combine_to_the_same_network(tmp_path):
    data, _ = simulate.random_network(8, 3000)
    for part in range(2):
        infer(data, targets=list(range(part, 8, 2))).save(tmp_path / f"{part}.h5")
    first, second = (idyn.load(tmp_path / f"{part}.h5") for part in range(2))
    whole = first.combine_results(second)
    np.testing.assert_array_equal(whole.adjacency("value"), infer(data).adjacency("value"))


@pytest.mark.parametrize("n_nodes", [2, 12, 60])
def test_the_pictures_draw(n_nodes, tmp_path):
    values = coupled({(at, at + 1, 1): 0.5 for at in range(0, n_nodes - 1, 2)}, (n_nodes, 500))
    results = infer(values, GAUSSIAN | {"local_values": True})
    network, target = results.plot(), results.plot(1)
    assert f"among {n_nodes}" in network.get_suptitle() and "from 1 source" in target.get_suptitle()
    assert bool(network.axes[0].patches) == (n_nodes < 60)
    for figure in (network, target, results.plot(0)):
        figure.savefig(tmp_path / "picture.png", dpi=30)


def condition(first, second, seed, n_trials=8):
    return idyn.Data(
        coupled({(0, 1, 1): first, (1, 2, 2): second}, (3, 150, n_trials), seed), "psr"
    )


@pytest.mark.parametrize(
    "settings", [GAUSSIAN, {"max_lag_sources": 2, "n_perm": 99}], ids=["gauss", "ksg"]
)
def test_conditions_are_compared_on_the_union_of_their_links(settings):
    @for_most_seeds
    def _(seed):
        sides = condition(0.8, 0.8, 2 * seed), condition(0, 0.8, 2 * seed + 1, 6)
        results = idyn.compare(idyn.MultivariateTE(), QUIET | settings, *sides)
        assert [(link.sources, link.name) for link in results] == [("0", "1"), ("1", "2")]
        lost = results["1"]
        assert lost.value_a == pytest.approx(0.5 * np.log(1.64), abs=0.06)
        assert abs(lost.value_b) < 0.03 and lost.significant


def test_a_strong_link_is_compared_although_the_permutations_limit_the_correction():
    sides = (simulate.var([[0.5, 0, 0], [0.6, 0.5, 0], [0, 0, 0]], 300, 8, seed=s) for s in (0, 1))
    results = idyn.compare(idyn.MultivariateTE(), QUIET | GAUSSIAN, *sides, n_perm=50)
    assert ("1", "0") in [(record.name, record.sources) for record in results]


def test_conditions_without_links_leave_nothing_to_compare():
    sides = condition(0, 0, 0), condition(0, 0, 1)
    results = idyn.compare(idyn.MultivariateTE(), QUIET | GAUSSIAN, *sides)
    assert len(results) == 0 and "Neither side has anything to compare" in str(results)


def test_groups_are_compared_link_by_link():
    seeds = itertools.count()
    a, b = (
        [infer(condition(weight, 0.5, next(seeds), 4)) for _ in range(7)] for weight in (0.3, 0)
    )
    table = idyn.compare(a, b, QUIET).to_dataframe().set_index(["sources", "name"])
    # Among 14 networks, one may have a false link, which then gets a row too.
    assert table.index[table.significant].tolist() == [("0", "1")] and ("1", "2") in table.index
    assert table.value_b["0", "1"] < 0.1 * table.value_a["0", "1"]
