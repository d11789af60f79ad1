"""Storage of signals that were filtered, that change, that have gaps, or whose memory is long."""

import math

import numpy as np
import pytest
from scipy.signal import butter, filtfilt, lfilter

import idyn
from idyn import simulate
from support import QUIET, for_most_seeds

ESTIMATORS = {
    "GaussianCMI": {},
    "GaussianCopulaCMI": {},
    "DiscreteCMI": {"discretise_method": "max_ent"},
    "KraskovCMI": {"n_perm": 39},
}


def analyse(data, estimator="GaussianCMI", **settings):
    settings = {"cmi_estimator": estimator, **QUIET, **ESTIMATORS[estimator], **settings}
    return idyn.ActiveInformationStorage().analyse_network(settings, data)[0]


def note_of(record, code):
    return next((note for note in record.notes if note.code == code), None)


def autoregressive(weights, n, seed):
    values = simulate.var(weights, n, seed=seed).series(0)
    return values / values.std()


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_the_storage_of_a_filter_is_named_and_resampling_removes_it(estimator):
    noise = np.random.default_rng(0).normal(size=2000)
    data = idyn.Data(filtfilt(*butter(4, 40, fs=250), noise), dt=0.004)
    record = analyse(data, estimator)
    note = note_of(record, "oversampled")
    assert "filter" in note and "Hz" in note and record.max_lag == 5 and record.ais > 0.3
    mended = analyse(data.resample(note.options["resample"]), estimator)
    assert mended.ais < 0.1 and mended.trust == "sound"


def test_a_gentle_filter_is_known_from_the_channels():
    data = idyn.Data(autoregressive(0.6, 2000, 0), dt=4, time_unit="ms")
    declared = analyse(data.with_channels({"lowpass": [25.0]}))
    assert note_of(declared, "oversampled").options == {"resample": 20}
    assert analyse(data.with_channels({"lowpass": [100.0]})).trust == "sound"


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_jump_in_memory_is_noted_and_each_part_is_sound(estimator):
    @for_most_seeds
    def _(seed):
        halves = [
            autoregressive(weight, 1000, seed + 99 * k) for k, weight in enumerate([0.3, 0.9])
        ]
        data = idyn.Data(np.concatenate(halves), dt=0.01)
        note = note_of(analyse(data, estimator), "memory-changes")
        assert note and note.level == "caution"
        assert analyse(data.crop(10, 20), estimator).trust == "sound"


@pytest.mark.parametrize(
    ("weights", "where"),
    [([0.8, -0.8], "from about 0.05 to 29.9"), ([0.2, 0.9, 0.9, 0.2], "from about 15")],
)
def test_the_note_says_where_the_memory_differs(weights, where):
    parts = [autoregressive(w, 6000 // len(weights), seed) for seed, w in enumerate(weights)]
    record = analyse(idyn.Data(np.concatenate(parts), dt=0.01), max_lag=5)
    assert where in note_of(record, "memory-changes")


def test_changes_across_and_within_trials():
    weak, strong = (autoregressive(weight, 3000, 0).reshape(10, -1) for weight in (0.2, 0.9))
    across, within = (idyn.Data(join([weak, strong]), "rs") for join in (np.vstack, np.hstack))
    assert "in the trials 0 to 9" in note_of(analyse(across), "memory-changes")
    assert "of each trial" in note_of(analyse(within), "memory-changes")
    sides = idyn.Data(weak, "rs"), idyn.Data(strong, "rs")
    compared = idyn.compare("ActiveInformationStorage", {"cmi_estimator": "GaussianCMI"}, *sides)
    assert compared[0].significant and not note_of(compared[0], "memory-changes")


def bursts(rng, start, stop, rate, size):
    onsets = rng.uniform(start, stop, rng.poisson(rate * (stop - start)))
    later = (onset + np.cumsum(rng.exponential(0.015, rng.poisson(size))) for onset in onsets)
    return np.concatenate([onsets, *later])


def test_bursts_are_steady_unless_they_set_in():
    @for_most_seeds
    def _(seed):
        rng, analysis = np.random.default_rng(seed), idyn.ActiveInformationStorage()
        trains = {
            "steady": bursts(rng, 0, 300, 1, 4),
            "changing": np.r_[bursts(rng, 0, 150, 5, 0), bursts(rng, 150, 300, 1, 4)],
        }
        results = analysis.analyse_network(QUIET, idyn.SpikeData(trains, t_start=0, t_stop=300))
        assert results["steady"].trust == "sound" and note_of(results["changing"], "memory-changes")


def test_a_change_of_scale_or_heavy_tails_leave_the_memory_as_it_is():
    @for_most_seeds
    def _(seed):
        heavy = lfilter([1], [1, -0.7], np.random.default_rng(seed).standard_t(3, 3000))
        louder = autoregressive(0.8, 3000, seed) * np.repeat([1, 5], 1500)
        assert not any(note_of(analyse(idyn.Data(x)), "memory-changes") for x in (heavy, louder))


def test_the_default_follows_a_memory_that_many_lags_share():
    weights = [0.4, *[0] * 4, *[0.05] * 10]
    data = simulate.var(weights, 40_000)
    whole, default, short = (analyse(data, **s) for s in ({"max_lag": 30}, {}, {"max_lag": 5}))
    assert default.trust == "sound" and default.ais > 0.95 * whole.ais > short.ais
    remedy = note_of(short, "memory-beyond-max-lag").remedy
    assert analyse(data, **remedy).trust == "sound"


def test_neighbours_take_further_lags_only_while_their_estimate_rises():
    rng = np.random.default_rng(0)
    rhythm = autoregressive([1.96 * math.cos(0.5), -0.9604], 3000, 0)
    data = idyn.Data(rhythm + 0.6 * rng.normal(size=3000))
    record = analyse(data, "KraskovCMI")
    assert record.max_lag > 5 and min(record.contributions.values()) > 0
    everything = analyse(data, "KraskovCMI", max_lag=20, n_perm=0)
    remedy = note_of(everything, "neighbours-read-low").remedy
    assert everything.ais < min(record.ais, analyse(data, "KraskovCMI", n_perm=0, **remedy).ais)


def test_a_chain_of_labels_has_no_memory_beyond_its_order():
    @for_most_seeds
    def _(seed):
        rng = np.random.default_rng(seed)
        labels, follows = rng.integers(4, size=5000), rng.random(5000) < 0.9
        for t in np.flatnonzero(follows[1:]) + 1:
            labels[t] = (2, 0, 3, 1)[labels[t - 1]]
        record = analyse(idyn.Data(labels), "DiscreteCMI", discretise_method="none", max_lag=2)
        assert record.lags == [1] and record.trust == "sound"


def with_gaps(values, share):
    return np.where(np.random.default_rng(1).random(values.shape) < share, np.nan, values)


def test_rows_that_gaps_cost_are_counted():
    values = autoregressive(0.6, 5000, 0)
    data = idyn.Data(with_gaps(values, 0.05))
    notes = [note_of(analyse(data, max_lag=lag), "rows-lost") for lag in (2, 8, 20)]
    assert notes[0] is None and [note.level for note in notes[1:]] == ["info", "caution"]
    values[1000:4000] = np.nan  # one long gap costs few rows
    assert not note_of(analyse(idyn.Data(values), max_lag=20), "rows-lost")


def test_a_decomposition_counts_them_too():
    data = idyn.Data(with_gaps(np.random.default_rng(0).integers(2, size=(3, 2000)), 0.05), "ps")
    records = [
        idyn.BivariatePID().analyse_single_target({"lags_pid": lag, "numboot": 0}, data, 0)[0]
        for lag in (1, 10)
    ]
    assert not note_of(records[0], "rows-lost") and "lags_pid" in note_of(records[1], "rows-lost")


def test_the_search_stops_before_gaps_take_all_rows():
    data = idyn.Data(with_gaps(autoregressive([0.3, *[0] * 58, 0.6], 20_000, 0), 0.1))
    record = analyse(data)
    assert record.status == "ok" and record.max_lag == 5
    assert note_of(record, "memory-beyond-max-lag").level == "caution"


def test_idtxls_names_keep_to_five_lags():
    from idyn.compat.idtxl.active_information_storage import ActiveInformationStorage

    data, analysis = simulate.var([0.3, *[0] * 10, 0.6], 2000), ActiveInformationStorage()
    analysis.analyse_single_process({"cmi_estimator": "JidtGaussianCMI"}, data, 0)
    assert analysis.current_value == (0, 5)
