import copy

import networkx
import numpy as np
import pytest

import idyn
from idyn.pid import analysis as native
from support import QUIET, shared
from support import obvious_pid as obvious

PAIR, MANY = idyn.BivariatePID(), idyn.MultivariatePID()
BARE = QUIET | {"n_perm": 0, "numboot": 0}
NOW = BARE | {"lags_pid": 0}
SYDNEY = {"alpha": 0.1, "alph_s1": 2, "alph_s2": 2, "alph_t": 2, "max_unsuc_swaps_row_parm": 60}
SYDNEY |= {"num_reps": 63, "max_iters": 1000}


def gates(n=2000, seed=0):
    a, b, c = np.random.default_rng(seed).integers(2, size=(3, n))
    return idyn.Data(
        {"a": a, "b": b, "c": c, "xor": np.roll(a ^ b, 1), "if": np.roll(a & ~c & 1, 1)}
    )


def test_the_four_examples_of_the_api_description():
    s1, s2, s3 = np.random.default_rng(0).integers(2, size=(3, 20))
    four = idyn.Data(np.vstack((s1, s2, s3, s1 ^ s2 ^ s3)), "ps", normalise=False)
    settings = {"lags_pid": [[1, 1, 1], [3, 2, 7]], "verbose": False, "pid_estimator": "SxPID"}
    record = MANY.analyse_network(settings, four, [0, 1], [[1, 2, 3], [0, 2, 3]]).get_single_target(
        1
    )
    expected = obvious.information(s1[4:-3], s3[5:-2], (s1 ^ s2 ^ s3)[:-7], s2[7:])
    assert sum(terms[2] for terms in record.avg.values()) == pytest.approx(expected)
    assert (record.selected_vars_sources, record.current_value) == (
        [(0, 3), (2, 2), (3, 7)],
        (1, 7),
    )

    settings = {"verbose": False, "pid_estimator": "SxPID", "lags_pid": [2, 3, 1]}
    results = MANY.analyse_single_target(settings=settings, data=four, target=0, sources=[1, 2, 3])
    assert (len(results.get_single_target(0)["avg"]), results[0].n_rows) == (18, 17)

    three = idyn.Data(np.vstack((s1, s2, s1 ^ s2)), "ps", normalise=False)
    settings = SYDNEY | {"lags_pid": [[1, 1], [3, 2], [0, 0]], "pid_estimator": "SydneyPID"}
    record = PAIR.analyse_network(settings, three, [0, 1, 2], [[1, 2], [0, 2], [0, 1]])[2]
    exact = idyn.get_estimator("TartuPID").estimate(s1, s2, s1 ^ s2)
    assert record.syn_s1_s2 == pytest.approx(exact["syn_s1_s2"], abs=1e-5)

    settings = SYDNEY | {"pid_calc_name": "SydneyPID", "lags_pid": [2, 3]}
    results = PAIR.analyse_single_target(settings=settings, data=three, target=0, sources=[1, 2])
    assert (results.estimator, results[0].source_2) == ("SydneyPID", [(2, 3)])


@pytest.mark.parametrize(
    "convert", [int, bool, float, lambda bit: 697 * bit + 3, lambda bit: bit / 2]
)
def test_xor_is_one_bit_of_synergy_whatever_the_labels(convert):
    x, y = np.tile([[0, 0, 1, 1], [0, 1, 0, 1]], 26)[:, :101]
    columns = [[convert(bit) for bit in series] for series in (x, y, np.roll(x ^ y, 1))]
    record = PAIR.analyse_single_process(QUIET, idyn.Data(columns, "ps"), 2)[2]
    assert record.atoms == pytest.approx({"unq_s1": 0, "unq_s2": 0, "shd_s1_s2": 0, "syn_s1_s2": 1})
    assert (record.unit, record.sources, record.duality_gap < 1e-7) == ("bits", [0, 1], True)


def test_no_row_spans_a_trial_boundary_or_a_gap():
    rng = np.random.default_rng(0)
    trials = [rng.integers(3, size=(3, n)).astype(float) for n in (50, 1, 80, 120)]
    data, settings = idyn.Data.from_trials(trials, "ps"), BARE | {"lags_pid": [2, 1]}
    assert PAIR.analyse_single_target(settings, data, 2, [0, 1])[2].n_rows == 244
    trials[0][0, 10] = trials[2][2, 5] = np.nan
    rows = [
        (trial[0, t - 2], trial[1, t - 1], trial[2, t])
        for trial in trials
        for t in range(2, trial.shape[1])
        if not np.isnan([*trial[0, t - 2 : t + 1], *trial[1, t - 1 : t + 1], trial[2, t]]).any()
    ]
    data = idyn.Data.from_trials(trials, "ps")
    record = PAIR.analyse_single_target(settings | {"n_perm": 20}, data, 2, [0, 1])[2]
    assert record.n_rows == len(rows) == 240
    expected = idyn.get_estimator("TartuPID").estimate(*np.transpose(rows))
    assert record.atoms == pytest.approx({atom: expected[atom] for atom in record.atoms})


def test_a_joint_source_and_the_targets_own_past():
    record = PAIR.analyse_single_target(BARE, gates(), "xor", [["a", "b"], "xor"])["xor"]
    assert (record.unq_s1, record.syn_s1_s2) == pytest.approx((1, 0), abs=0.01)
    assert (record.source_1, record.source_labels) == ([(0, 1), (1, 1)], ["a+b", "xor"])


def test_continuous_values_need_bins_or_the_gaussian_estimator():
    x, y, noise = np.random.default_rng(0).normal(size=(3, 4000))
    data = idyn.Data([x, y, x * y], "ps")
    with pytest.raises(idyn.DataError, match=r"discretise_method.*GaussianPID"):
        PAIR.analyse_network(NOW, data)
    assert (
        PAIR.analyse_single_target(NOW | {"discretise_method": "max_ent"}, data, 2)[2].syn_s1_s2
        > 0.8
    )
    data = idyn.Data([x * 1e-13, y + 1e9, x + y + noise], "ps")
    record = PAIR.analyse_single_target(NOW | {"pid_estimator": "GaussianPID"}, data, 2)[2]
    assert (record.shd_s1_s2, record.syn_s1_s2) == pytest.approx((np.log2(1.5) / 2, 0.5), abs=0.04)


def test_spike_times_are_counted_in_20_ms_bins():
    units, times = np.loadtxt(shared("spikes/linear_track.csv"), delimiter=",", skiprows=1).T
    spikes = idyn.SpikeData([times[units == unit] for unit in (0, 14, 15)])
    results = PAIR.analyse_network(QUIET, spikes)
    counts = spikes.bin(0.02).data[:, :, 0]
    assert results[2].joint_mi == pytest.approx(
        obvious.information(*counts[:2, :-1], counts[2, 1:])
    )
    assert (results.settings.bin_size, results[2].significant) == (0.02, True)


def test_the_scan_has_every_pair_for_every_target_and_finds_the_gates():
    results = PAIR.analyse_network(QUIET | {"n_perm": 2000, "numboot": 40}, gates())
    table = results.to_dataframe()
    assert len(table) == results.correction.n_tests == 5 * 6
    assert table.loc[table.syn_s1_s2.idxmax(), ["name", "sources"]].tolist() == ["xor", "a, b"]
    assert 0.95 < table.syn_s1_s2_low.max() < table.syn_s1_s2.max()
    with pytest.raises(idyn.UnknownNameError, match="6 results"):
        results.get_single_target("xor")
    with pytest.raises(idyn.UnknownNameError, match="no result for the sources"):
        results.get_single_target("xor", ["a", "xor"])
    assert len(PAIR.analyse_single_target(BARE | {"lags_pid": [1, 2]}, gates(), "xor")) == 12


def test_a_scan_finds_both_gates_and_rarely_anything_else():
    settings = QUIET | {"n_perm": 2000, "numboot": 0, "pid_estimator": "WilliamsBeerPID"}
    findings = [
        PAIR.analyse_network(settings, gates(500, seed)).get_significant_processes()
        for seed in range(10)
    ]
    assert all({3, 4} <= set(processes) for processes in findings)
    assert findings.count([3, 4]) >= 7  # with a chance of 7 % each, four failures have 0.4 %


@pytest.mark.parametrize(
    ("analysis", "sources"), [(PAIR, [["a", "b"], "c"]), (MANY, ["a", "b", "c"])]
)
def test_sources_asked_for_in_another_order_are_renumbered(analysis, sources):
    settings, turned = (
        QUIET | {"pid_estimator": "SxPID", "n_perm": 20, "numboot": 20},
        [*sources[1:], sources[0]],
    )
    ours = analysis.analyse_single_target(settings, gates(), "if", sources).get_single_target(
        4, turned
    )
    direct = analysis.analyse_single_target(settings, gates(), "if", turned)["if"]
    assert ours.source_names == direct.source_names
    assert ours.p_values == direct.p_values
    for first, other in [(ours.avg, direct.avg), (ours.intervals, direct.intervals)] + [
        (ours.ptw[key], direct.ptw[key]) for key in direct.ptw
    ]:
        np.testing.assert_allclose(list(first.values()), list(other.values()), atol=1e-10)


def test_every_way_to_give_targets_and_sources():
    def keys(*arguments, **named):
        results = PAIR.analyse_network(BARE, gates(50), *arguments, **named)
        return [(record.process, record.sources) for record in results]

    assert keys([3, "if"], ["a", 1]) == [(3, [0, 1]), (4, [0, 1])]
    assert keys("xor", [0, 1]) == keys(3, [[0, 1]]) == keys(np.array([3]), np.array([[0, 1]]))
    assert keys([3, 3, 3], [[0, 1], [0, 2], [0, 1]]) == [(3, [0, 1]), (3, [0, 2])]
    assert keys(3, [[0, 1], [2]]) == [(3, [(0, 1), 2])]
    assert keys(processes=[3]) == keys([3], [None]) == keys(3)
    assert MANY.analyse_network(BARE, gates(50))[2].sources == [0, 1, 3, 4]


@pytest.mark.parametrize(
    ("analysis", "settings", "targets", "sources", "words"),
    [
        (PAIR, {"lags_pid": [0, 1]}, [0], [[0, 1]], "among its own sources at lag 0"),
        (MANY, {"lags_pid": 0}, [0], [[1, [2, 0]]], "among its own sources at lag 0"),
        (PAIR, {}, [0, 1], [[1, 2]], "2 targets, but 1 lists"),
        (PAIR, {"lags_pid": [[1, 1]]}, [0, 1], [[1, 2], [0, 2]], "1 lists of lags for 2 targets"),
        (PAIR, {"lags_pid": [1, 1, 1]}, [0], [[1, 2]], "3 lags for the 2 sources"),
        (PAIR, {"lags_pid": -1}, [0], [[1, 2]], "lags_pid cannot be"),
        (PAIR, {"lags_pid": 10**9}, [0], [[1, 2]], "Too few samples.*axis 1"),
        (PAIR, {}, [0], [[1, 2, 3]], "takes 2 sources.*MultivariatePID"),
        (PAIR, {}, [0], [[1, []]], "empty"),
        (PAIR, {}, [0], [[1, 9]], "no process 9"),
        (PAIR, {"lag_pid": 1}, [0], None, "Did you mean 'lags_pid'"),
        (MANY, {}, "all", None, "2 to 5 sources, not 6"),
        (MANY, {}, [0], [[1]], "2 to 5 sources, not 1"),
        (MANY, {"pid_estimator": "TartuPID"}, [0], [[1, 2, 3]], "TartuPID takes 2 sources"),
    ],
)
def test_mistakes_are_refused_before_any_work(
    analysis, settings, targets, sources, words, monkeypatch
):
    monkeypatch.setattr(native, "variables_of", lambda job: pytest.fail("work began"))
    data = idyn.Data(np.random.default_rng(0).integers(2, size=(7, 50)), "ps")
    with pytest.raises(idyn.IdynError, match=words):
        analysis.analyse_network(settings, data, targets, sources)


@pytest.mark.parametrize(
    ("estimator", "alphabets"),
    [("SxPID", [10**6] * 3), ("TartuPID", [10**5, 10**5, 2]), ("SydneyPID", [10**5, 10**5, 2])],
)
def test_an_alphabet_too_large_for_memory_is_refused(estimator, alphabets):
    values = np.random.default_rng(0).integers(alphabets, size=(300_000, 3))
    with pytest.raises(idyn.TooLargeError, match="fewer symbols"):
        PAIR.analyse_single_target(QUIET | {"pid_estimator": estimator}, idyn.Data(values, "sp"), 2)


def test_many_symbols_in_few_samples_get_a_note():
    data = idyn.Data(np.random.default_rng(0).integers(100, size=(6, 1000)), "ps")
    record = MANY.analyse_single_target(BARE, data, 0)[0]
    assert sum(record.atoms.values()) == pytest.approx(record.joint_mi)
    assert "undersampled" in record.notes[0]


@pytest.mark.parametrize(
    "estimator", ["TartuPID", "SydneyPID", "SxPID", "WilliamsBeerPID", "GaussianPID"]
)
def test_constant_and_empty_processes(estimator):
    a, flips, c = np.random.default_rng(0).random((3, 500)) < [[0.5], [0.1], [0.5]]
    columns = {"a": a, "copy": np.roll(a ^ flips, 1), "c": c, "flat": np.ones(500)}
    data = idyn.Data(columns | {"none": np.full(500, np.nan), "rare": np.arange(500) == 7})
    settings = QUIET | {
        "pid_estimator": estimator,
        "n_perm": 40,
        "numboot": 20,
        "fdr_correction": False,
    }
    targets = ["flat", "copy", "none", "rare", "c", "copy"]
    sources = [["a", "c"], ["a", "flat"], ["a", "c"], ["a", "c"], ["a", "none"], ["a", "c"]]
    flat, half, empty, rare, starved, good = PAIR.analyse_network(settings, data, targets, sources)
    assert (set(flat.atoms.values()), set(flat.p_values.values()), flat.p_value) == ({0}, {1}, 1)
    assert "target is constant" in flat.notes[0]
    assert [half.unq_s2, half.shd_s1_s2, half.syn_s1_s2] == pytest.approx([0, 0, 0], abs=1e-12)
    assert half.significant
    assert "'flat' is constant" in half.notes[0]
    assert "no data" in empty.status
    assert "too few" in rare.status
    assert ("'none'" in starved.status, starved.sources, np.isnan(starved.unq_s1)) == (
        True,
        [0, 4],
        True,
    )
    alone = PAIR.analyse_single_target(
        settings, data.select(["c", "a", "copy"]), "copy", ["a", "c"]
    )
    assert (alone["copy"].p_values, alone["copy"].intervals) == (good.p_values, good.intervals)


def test_results_survive_a_file_and_nothing_given_changes(tmp_path):
    settings, sources = (
        QUIET | {"n_perm": 20, "numboot": 20, "lags_pid": [[1, 2, 1]]},
        [[0, [1, 3], 2]],
    )
    given = copy.deepcopy((settings, sources))
    results = MANY.analyse_network(settings, gates(), ["if"], sources)
    assert (settings, sources) == given
    results.save(tmp_path / "pid.h5")
    loaded = idyn.load(tmp_path / "pid.h5")
    assert loaded.to_atoms_dataframe().equals(results.to_atoms_dataframe())
    assert dict(loaded["if"].ptw) == dict(results["if"].ptw)
    assert loaded["if"].avg == results["if"].avg


def test_the_network_and_the_lattice_as_graphs():
    results = PAIR.analyse_network(BARE, gates(), ["xor", "if"])
    graph = results.to_networkx()
    assert set(graph) == set(gates().names)
    assert (
        graph.edges["b", "xor"]["synergy"] == results.get_single_target("xor", ["a", "b"]).syn_s1_s2
    )
    assert len(graph.edges["b", "xor"]["decompositions"]) == 3
    results = MANY.analyse_single_target(
        BARE | {"pid_estimator": "WilliamsBeerPID"}, gates(), 3, [0, 1, 2]
    )
    nodes = results.to_lattice("xor")
    assert (len(nodes), nodes.number_of_edges()) == (18, 30)
    assert next(networkx.topological_sort(nodes)) == ((1,), (2,), (3,))
    assert nodes.nodes[((1, 2),)]["value"] == pytest.approx(1, abs=0.01)
    assert sum(results["xor"].summary().values()) == pytest.approx(results["xor"].joint_mi)


@pytest.mark.parametrize("analysis", [PAIR, MANY])
def test_plots_show_names_as_text(analysis):
    values = np.vstack([gates(300).data[:4, :, 0], np.full(300, np.nan)])
    data = idyn.Data(values, "ps", names=[r"$\bad{$", "b", "c", "xor", "none"])
    sources = [[0, 1], [0, 1]] if analysis is PAIR else [[0, 1, 2], [0, 1, 2]]
    results = analysis.analyse_network(QUIET | {"n_perm": 40, "numboot": 20}, data, [3, 4], sources)
    for figure in (results.plot(), results.plot("none"), detail := results.plot("xor", sources[0])):
        figure.canvas.draw()
    widths = sorted(bar.get_width() for bar in detail.axes[0].patches)
    assert widths == pytest.approx(sorted(results["xor"].atom_values))


def test_compare_finds_a_gate_that_is_on_in_one_condition():
    on, off = np.random.default_rng(0).integers(2, size=(2, 3, 60, 8))
    on[2, 1:] = on[0, :-1] ^ on[1, :-1]
    record = idyn.compare(
        PAIR, QUIET | {"n_perm": 99}, idyn.Data(on), idyn.Data(off), [2], sources=[[0, 1]]
    )[2]
    assert (record.value_a, record.value_b) == pytest.approx((1, 0), abs=0.02)
    assert record.significant


class Pair:
    def estimate(self, s1, s2, t):
        return {
            key: value
            for key, value in idyn.get_estimator("TartuPID").estimate(s1, s2, t).items()
            if key != "avg"
        }


class Several:
    def estimate(self, sources, t):
        atoms = idyn.get_estimator("SxPID").estimate(sources, t)["avg"]
        return {"avg": {atom[::-1]: terms[2] for atom, terms in atoms.items()}}


class Silent:
    def estimate(self, s1, s2, t):
        return 0.5


def test_a_plugin_needs_only_estimate():
    settings = QUIET | {"n_perm": 20, "numboot": 20}
    for analysis, plugin, sources in ((PAIR, Pair, [[0, 1], 2]), (MANY, Several, [0, 1, 2])):
        ours, theirs = (
            analysis.analyse_single_target(settings | choice, gates(300), "if", sources)["if"]
            for choice in ({}, {"pid_estimator": plugin})
        )
        assert theirs.atoms == pytest.approx(ours.atoms)
        assert theirs.p_values == ours.p_values
        assert theirs.atom_highs == pytest.approx(ours.atom_highs, abs=1e-7)
    with pytest.raises(idyn.SettingsError, match="must return a dict"):
        PAIR.analyse_network(settings | {"pid_estimator": Silent}, gates(50))


def test_a_constant_member_does_not_make_a_joint_source_constant():
    a, b = np.random.default_rng(0).integers(2, size=(2, 400))
    data = idyn.Data({"a": a, "b": b, "flat": 0 * a, "xor": a ^ b})
    (record,) = PAIR.analyse_single_target(NOW, data, "xor", [["a", "flat"], "b"])
    assert (record.syn_s1_s2 > 0.98, record.notes) == (True, ())
    with pytest.raises(idyn.SettingsError, match="Name two"):
        PAIR.analyse_single_target(NOW, data, "xor", ["a"])
