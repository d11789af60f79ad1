"""Links among signals that passed a sensor, a filter and the seasons."""

import networkx
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import idyn
from idyn import simulate
from support import QUIET, for_most_seeds
from support.networks import (
    COPULA,
    DISCRETE,
    GAUSSIAN,
    KSG,
    codes,
    coupled,
    infer,
    note,
    varying_seasons,
)

BINNED = DISCRETE | {"discretise_method": "max_ent", "n_discrete_bins": 3}
every_estimator = pytest.mark.parametrize(
    "settings", [GAUSSIAN, COPULA, KSG, BINNED], ids=["gauss", "copula", "ksg", "binned"]
)


def trust(network):
    table = network.links().query("directed")
    return {(int(row.source), int(row.target)): row.trust for row in table.itertuples()}


def sound(network):
    return {link for link, level in trust(network).items() if level == "sound"}


def noisy_driver(seed, n=3000):
    truth = simulate.var([[0.95, 0], [0.8, 0.5]], n, seed=seed)
    return simulate.sensor(truth, noise=[0.6, 0], seed=seed)


def unlinked(seed, n=3000):
    return simulate.var(np.diag([0.95, 0.9, 0.6, 0.3, 0.0]), n, seed=seed)


def wave(n, period, shifts):
    return np.sin(2 * np.pi * (np.arange(n) - np.array(shifts)[:, None]) / period)


@every_estimator
def test_under_noise_on_the_driver_only_the_true_link_is_sound(settings):
    @for_most_seeds
    def _(seed):
        assert sound(infer(noisy_driver(seed, 1500), settings)) == {(0, 1)}


def test_the_columns_of_a_link_and_its_false_twin(tmp_path):
    data = noisy_driver(0)
    network = infer(data)
    back, forth = network.links().to_dict("records")
    assert (back["trust"], back["note_codes"]) == ("caution", "instantaneous-mixing")
    assert (forth["trust"], forth["notes"]) == ("sound", "")
    assert forth["net_value"] == -back["net_value"] == forth["value"] - back["value"]
    assert network.adjacency("sound").tolist() == [[0, 1], [0, 0]]
    assert network.to_xarray().sound.sel(source="0", target="1").item() is True
    assert "1? (lag" in str(network) and "1 of them in doubt" in str(network)
    network.save(tmp_path / "n.h5")
    pd.testing.assert_frame_equal(idyn.load(tmp_path / "n.h5").links(), network.links())
    network.export(tmp_path / "n.csv")
    network.export(tmp_path / "n.graphml")
    assert pd.read_csv(tmp_path / "n.csv").trust.tolist() == ["caution", "sound"]
    assert networkx.read_graphml(tmp_path / "n.graphml")["1"]["0"]["trust"] == "caution"
    dashed = [patch.get_linestyle() != "solid" for patch in network.plot().axes[0].patches]
    assert sorted(dashed) == [False, False, True]  # an arrow; a dashed line and its head


@pytest.mark.parametrize("settings", [GAUSSIAN, KSG, BINNED], ids=["gauss", "ksg", "binned"])
def test_the_reversed_value_is_the_value_in_the_reversed_recording(settings):
    values, settings = noisy_driver(0, 600).data[:, :, 0], settings | {"n_perm": 0}
    forwards, backwards = (infer(v, settings).links() for v in (values, values[:, ::-1]))
    assert forwards.reversed_value.tolist() == pytest.approx(backwards.value.tolist(), abs=1e-3)
    assert np.abs(forwards.reversed_value - forwards.value).min() > 0.005


def test_the_reversed_value_of_spikes_is_the_value_in_the_reversed_recording():
    rng = np.random.default_rng(0)
    first = np.unique(rng.integers(100, 59_900, 3000))
    bins = [first, np.union1d(first[::3] + 2, rng.integers(100, 59_900, 2000))]
    forwards, backwards = (
        infer(idyn.SpikeData(times, t_start=0, t_stop=60), {"n_perm": 0, "max_lag_sources": 3})
        for times in ([(b + 0.5) / 1000 for b in bins], [60 - (b + 0.5) / 1000 for b in bins])
    )
    assert forwards.links().reversed_value.tolist() == pytest.approx(
        backwards.links().value.tolist(), rel=1e-3
    )


def test_a_clean_exchange_in_both_directions_is_sound():
    @for_most_seeds
    def _(seed):
        assert sound(infer(simulate.var([[0.5, 0.2], [0.4, 0.4]], 3000, seed=seed))) == {
            (0, 1),
            (1, 0),
        }


def test_a_nonlinear_link_is_sound_although_its_linear_residuals_correlate():
    @for_most_seeds
    def _(seed):
        rng, values = np.random.default_rng(seed), np.zeros((2, 1500))
        for t in range(1, 1500):  # the source itself follows the same curve
            values[0, t] = 0.6 * rng.normal() + np.cos(2 * values[0, t - 1])
            values[1, t] = 0.3 * rng.normal() + np.cos(2 * values[0, t - 1])
        assert sound(infer(values, KSG | {"max_lag_sources": 2})) == {(0, 1)}


@pytest.mark.parametrize(
    "further", [{}, {"add_conditionals": "faes"}, {"min_lag_sources": 0}], ids=str
)
@pytest.mark.parametrize("analysis", [idyn.MultivariateTE, idyn.BivariateTE])
def test_an_average_reference_makes_no_sound_link(analysis, further):
    @for_most_seeds
    def _(seed):
        data = simulate.sensor(unlinked(seed), mixing="average").select([0, 1, 2, 3])
        assert sound(infer(data, GAUSSIAN | further, analysis)) == set()


@pytest.mark.parametrize(
    "sensor",
    [{"lowpass": 0.16}, {"lowpass": 0.16, "causal": True}, {"mixing": [[1, 0.4], [0.3, 1]]}],
    ids=str,
)
def test_a_link_through_a_filter_or_mixing_is_sound_and_its_twin_is_not(sensor):
    @for_most_seeds
    def _(seed):
        truth = lfilter([1], [1, -0.5], coupled({(0, 1, 3): 0.5}, (2, 6000), seed))
        assert sound(infer(simulate.sensor(idyn.Data(truth, "ps"), **sensor))) == {(0, 1)}


def test_resampling_as_advised_clears_the_note_and_keeps_the_link():
    @for_most_seeds
    def _(seed):
        truth = idyn.Data(coupled({(0, 1, 8): 0.6}, (2, 12_000), seed), "ps", dt=1)
        data = simulate.sensor(truth, lowpass=0.08)
        step = note(infer(data)[1], "oversampled").options["resample"]
        network = infer(data.resample(step))
        assert sound(network) == {(0, 1)} and "oversampled" not in codes(network[1])
        assert abs(network.links().query("source == '0'").delay.item() - 8) < step


def test_a_link_that_skips_a_noisy_node_is_in_doubt():
    @for_most_seeds
    def _(seed):
        chain = simulate.var([[0.9, 0, 0], [0.6, 0.5, 0], [0, 0.5, 0.5]], 5000, seed=seed)
        network = infer(simulate.sensor(chain, noise=[0, 0.4, 0], seed=seed))
        assert sound(network) == {(0, 1), (1, 2)} and trust(network)[0, 2] == "caution"


def test_a_dependence_at_lag_0_is_reported_once_without_a_direction():
    @for_most_seeds
    def _(seed):
        rng = np.random.default_rng(seed)
        values = lfilter([1], [1, -0.5], rng.normal(size=(2, 2000)) + rng.normal(size=2000))
        network = infer(values, GAUSSIAN | {"min_lag_sources": 0})
        (row,) = network.links().to_dict("records")
        assert (row["directed"], row["lag"]) == (False, 0) and np.isnan(row["net_value"])
        assert network.adjacency().tolist() == [[0, 1], [1, 0]]
        assert network.to_networkx().number_of_edges() == len(network.plot().axes[0].patches) == 1


def test_a_note_on_one_source_leaves_the_other_link_sound():
    values = coupled({(0, 2, 1): 0.5, (1, 2, 2): 0.5})
    data = idyn.Data(values, "ps")
    data.notes = (idyn.Note("The electrode moved.", processes=["0"]),)
    network = infer(data)
    assert (trust(network)[0, 2], trust(network)[1, 2]) == ("caution", "sound")


@every_estimator
def test_a_link_under_the_seasons_is_found(settings):
    @for_most_seeds
    def _(seed):
        values = coupled({(0, 1, 1): 0.6}, (2, 800), seed) + 3 * wave(800, 52.18, [0, 3])
        network = infer(idyn.Data(values, "ps", dt=1, time_unit="weeks"), settings)
        assert trust(network) == {(0, 1): "sound"}
        assert "52.1" in note(network[0], "cycles-removed")


@pytest.mark.parametrize(
    ("settings", "rate"), [(COPULA, 20), (COPULA, 0.3), (KSG, 2), (DISCRETE, 0.3)], ids=str
)
def test_counts_with_winter_peaks_are_not_linked(settings, rate):
    @for_most_seeds
    def _(seed):
        rates = rate * np.exp(1.5 * wave(1500, 52.18, [0, 5]))
        counts = np.random.default_rng(seed).poisson(rates)
        network = infer(counts, settings)
        assert trust(network) == {} and network.plan["cycles"] == pytest.approx((52.18,), rel=0.01)


def test_cycles_that_are_kept_make_links():
    @for_most_seeds
    def _(seed):
        counts = np.random.default_rng(seed).poisson(20 * np.exp(1.5 * wave(780, 52.18, [0, 3])))
        assert trust(infer(counts)) == {} != trust(infer(counts, GAUSSIAN | {"cycles": False}))


def test_the_plan_has_the_periods_which_may_also_be_given():
    values = coupled({(0, 1, 1): 0.3}, (2, 2000)) + 4 * wave(2000, 5, [0, 0.7])
    data = idyn.Data(values, "ps", dt=0.004)
    network = infer(data)
    assert network.plan["cycles"] == pytest.approx((5,), rel=1e-4)
    assert list(infer(data, dict(network.plan))) == list(network)
    for given in ("20ms", "50Hz", [5], 5.0):
        assert infer(data, GAUSSIAN | {"cycles": given}).plan["cycles"] == (5,)
    with pytest.raises(idyn.SettingsError, match="cycles"):
        infer(data, GAUSSIAN | {"cycles": 0.02})


def test_windows_too_short_for_a_cycle_say_so_and_the_advice_helps():
    values = coupled({(0, 1, 1): 0.5}, (2, 1200)) + 6 * wave(1200, 120, [0, 5])
    data = idyn.Data(values, "ps")

    def windows(data):
        return idyn.over_time(idyn.MultivariateTE(), QUIET | GAUSSIAN, data, 200, 200)

    before, after = windows(data), windows(data.remove_cycles())
    assert all("cycles-kept" in codes(record) for record in before)
    assert not any("cycles-kept" in codes(record) for record in after)
    assert (
        len(before.links().query("source == '0'")) < 6 == len(after.links().query("source == '0'"))
    )


def test_scattered_gaps_are_said_to_cost_rows_and_leave_found_links_sound():
    values = coupled({(0, 2, 1): 0.5, (1, 2, 2): 0.5}, (3, 3000))
    values[np.random.default_rng(0).random(values.shape) < 0.05] = np.nan
    network = infer(values)
    assert note(network[2], "rows-lost").level == "caution" and sound(network) >= {(0, 2), (1, 2)}
    assert infer(values, GAUSSIAN | {"max_lag_sources": 2})[2].n_used > 1.5 * network[2].n_used


def test_links_in_fmri_carry_a_note_on_blood_flow():
    data = idyn.Data(coupled({(0, 1, 1): 0.5}), "ps")
    assert "haemodynamic-delay" not in codes(infer(data)[1])
    assert "haemodynamic-delay" in codes(infer(data.with_channels({"type": "bold"}))[1])


def test_lost_overlapping_spikes_are_in_doubt_only_within_one_electrode(tmp_path):
    rng = np.random.default_rng(0)
    first, second = (np.sort(rng.uniform(0, 600, 12_000)) for _ in range(2))
    second = second[second - first[np.searchsorted(first, second) - 1] > 0.0025]
    units = np.repeat([1, 2], [len(first), len(second)])

    def inferred(tetrodes):
        table = {"unit": units, "tetrode": np.array(tetrodes)[units - 1], "time": [*first, *second]}
        pd.DataFrame(table).to_csv(tmp_path / "spikes.csv", index=False)
        return infer(idyn.read(tmp_path / "spikes.csv"), {}).links().query("source == '1'").iloc[0]

    together, apart = inferred([3, 3]), inferred([3, 4])
    assert (together.sign, together.trust, together.note_codes) == (-1, "caution", "same-electrode")
    assert (apart.sign, apart.trust, apart.target_tetrode) == (-1, "sound", 4)


def test_a_link_under_an_average_reference_is_sound_and_its_copies_are_not():
    @for_most_seeds
    def _(seed):
        truth = lfilter([1], [1, -0.5], coupled({(0, 1, 2): 0.5}, (6, 5000), seed))
        network = infer(simulate.sensor(idyn.Data(truth, "ps"), mixing="average"))
        assert sound(network) == {(0, 1)} and len(trust(network)) > 1


def test_a_weak_shortcut_in_a_clean_network_is_sound():
    @for_most_seeds
    def _(seed):
        triangle = simulate.var([[0.5, 0, 0], [0.6, 0.5, 0], [0.2, 0.6, 0.5]], 3000, seed=seed)
        assert sound(infer(triangle)) == {(0, 1), (1, 2), (0, 2)}


def test_responses_of_varying_size_make_no_sound_link_and_hide_no_true_one():
    @for_most_seeds
    def _(seed):
        rng = np.random.default_rng(seed)
        times = np.arange(200)[:, None] - np.array([30, 34])[:, None, None]
        responses = rng.lognormal(1.6, 0.4, 40) * np.exp(-(times**2) / 32)
        values = coupled({}, (2, 200, 40), seed) + responses
        assert trust(infer(values))[0, 1] == "caution"
        assert not sound(infer(values[:, 60:])) and not trust(infer(values[:, 60:]))
        assert (0, 1) in sound(infer(coupled({(0, 1, 1): 0.6}, (2, 200, 40), seed) + responses))


def test_a_compared_link_keeps_its_doubt():
    a, b = (simulate.var([[0.95, 0], [0.8, 0.5]], 500, 10, seed=seed) for seed in (1, 2))
    results = idyn.compare(
        idyn.MultivariateTE(), QUIET | GAUSSIAN, a, simulate.sensor(b, noise=[0.6, 0])
    )
    assert {record.name: record.trust for record in results} == {"0": "caution", "1": "sound"}


def test_two_years_of_weekly_counts_lose_their_seasons():
    @for_most_seeds
    def _(seed):
        counts = np.random.default_rng(seed).poisson(20 * np.exp(1.5 * wave(104, 52.18, [0, 3])))
        network = infer(idyn.Data(counts, "ps", dt=1, time_unit="weeks"))
        assert network.plan["cycles"] == (52.179,) and not trust(network)


@pytest.mark.parametrize("settings", [GAUSSIAN, DISCRETE], ids=["gauss", "discrete"])
def test_an_exchange_of_rare_events_is_sound(settings):
    @for_most_seeds
    def _(seed):
        draws, events = np.random.default_rng(seed).random((8000, 2)), np.zeros((8000, 2))
        for t in range(1, 8000):
            events[t] = draws[t] < 0.005 + 0.2 * events[t - 1] + 0.25 * events[t - 1, ::-1]
        assert sound(infer(events.T, settings)) == {(0, 1), (1, 0)}


def test_seasons_that_vary_together_make_no_sound_link():
    @for_most_seeds
    def _(seed):
        network = infer(varying_seasons(np.random.default_rng(seed)))
        assert (1, 0) in trust(network) and not sound(network)


def test_narrow_outbreaks_that_reach_one_place_first_make_no_sound_link():
    @for_most_seeds
    def _(seed):
        rng = np.random.default_rng(seed)
        peaks = 52 * np.arange(16) + rng.normal(0, 2, 16) + np.array([0, 2])[:, None, None]
        pulses = np.exp(-((np.arange(780)[:, None] - peaks) ** 2) / 8)
        data = idyn.Data(rng.poisson(10 + 100 * pulses @ rng.lognormal(0, 0.5, 16)), "ps")
        network = infer(data)
        assert (0, 1) in trust(network) and not sound(network)
        assert not trust(infer(data, GAUSSIAN | {"detrend": 4}))


def test_a_true_link_under_steady_seasons_stays_sound():
    @for_most_seeds
    def _(seed):
        values = simulate.var([[0.5, 0], [0.3, 0.5]], 780, seed=seed).data[:, :, 0]
        assert sound(infer(idyn.Data(values + 3 * wave(780, 52.18, [0, 3]), "ps"))) == {(0, 1)}


def test_a_shared_slow_signal_is_told_from_a_slow_driver():
    @for_most_seeds
    def _(seed):
        rng = np.random.default_rng(seed)
        slow = lfilter([0.06], [1, -0.99], rng.normal(size=3000))
        shared = infer(idyn.Data(slow + rng.normal(size=(2, 3000)), "ps"))
        assert trust(shared) and not sound(shared)
        assert sound(infer(simulate.var([[0.95, 0], [0.06, 0.5]], 3000, seed=seed))) == {(0, 1)}


def test_broad_responses_of_varying_size_make_no_sound_link_between_regions():
    @for_most_seeds
    def _(seed):
        rng = np.random.default_rng(seed)
        times = np.arange(40)[:, None] - np.repeat([10, 13], 4)[:, None, None]
        values = rng.normal(size=(8, 40, 50))
        values += rng.lognormal(0.5, 0.3, 50) * np.exp(-(times**2) / 18)
        links = infer(idyn.Data(values).regions(list("AAAABBBB"))).links()
        assert len(links) and "sound" not in set(links.trust)


def test_among_mixed_sensors_only_a_real_delay_lifts_links_above_the_rest():
    def better_links(weight, seed):
        weights = np.diag([0.5, 0.9, 0.3, 0.7, 0.6])
        weights[3, 1] = weight
        mixing = np.exp(-np.abs(np.arange(5) - np.arange(5)[:, None]) / 1.5)
        links = infer(
            simulate.sensor(simulate.var(weights, 3000, seed=seed), mixing=mixing)
        ).links()
        return links.note_codes.str.contains("delay-among-neighbours").sum()

    @for_most_seeds
    def _(seed):
        assert better_links(0.4, seed) and not better_links(0, seed)


def test_mixing_that_cancels_at_lag_0_makes_no_sound_link():
    """The first two sensors see one slow signal alike, and a white one with opposite signs."""

    @for_most_seeds
    def _(seed):
        hidden = simulate.var(np.diag([0.9, 0, 0, 0.5]), 4000, seed=seed).data[:, :, 0]
        mixing = np.array([[1, 1.02, 0.3, 0], [1, -1.02, 0, 0.3], [1, 0, 1, 0]])
        network = infer(idyn.Data(mixing @ hidden, "ps"))
        assert {(0, 1), (1, 0)} <= trust(network).keys() and not sound(network)


def test_a_recording_that_mixes_throughout_gets_one_statement_and_its_best_links():
    def footer(weight, seed):
        weights = np.diag([0.5, 0.9, 0.3, 0.7, 0.6, 0.95, 0.1])
        weights[4, 1] = weight
        mixing = np.exp(-np.abs(np.arange(7) - np.arange(7)[:, None]) / 1.5)
        data = simulate.sensor(simulate.var(weights, 5000, seed=seed), mixing=mixing)
        return str(infer(data.with_channels({"type": ["eeg"] * 7})))

    @for_most_seeds
    def _(seed):
        linked, strangers = footer(0.4, seed), footer(0, seed)
        assert linked.count("throughout the recording") == 1 and "Laplacian" in linked
        assert "Look first at “1” to “4”" in linked
        assert "No link stands out" in strangers

    assert "throughout" not in str(infer(noisy_driver(0)))
