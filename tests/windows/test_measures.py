"""A window's value, test and band belong to the measure that is followed, even for a brief effect."""

import numpy as np
import pytest

import idyn
from idyn import simulate
from idyn.core.run.loading import section_of
from support import QUIET
from support.cases import HISTORY, spikes
from support.networks import GAUSSIAN, codes

AIS, TE = idyn.ActiveInformationStorage(), idyn.MultivariateTE()
NOTE = "window-needs-own-choices"


def copy_then_xor(n_xor=2):
    """In six windows the target copies source a, except in the last `n_xor`, where it is an XOR."""
    a, b = np.random.default_rng(0).integers(2, size=(2, 6 * 400))
    is_xor = np.arange(len(a)) >= (6 - n_xor) * 400
    return idyn.Data({"t": np.roll(np.where(is_xor, a ^ b, a), 1), "a": a, "b": b})


@pytest.mark.parametrize(
    ("measure", "expected"),
    [
        ("syn_s1_s2", [False] * 4 + [True] * 2),
        ("unq_s1", [True] * 4 + [False] * 2),
        (None, [True] * 6),
    ],
)
def test_an_atom_has_its_own_test_and_band(measure, expected):
    settings = QUIET | {"n_perm": 199, "numboot": 99, "fdr_correction": False}
    results = idyn.over_time(
        "BivariatePID", settings, copy_then_xor(), 400, 400, ["t"], measure=measure
    )
    assert [record.significant for record in results] == expected
    assert [record.value > 0.9 for record in results] == expected
    for record in results if measure else ():
        alone = record.alone()
        assert (record.p_value, record.p_floor) == (alone.p_values[measure], 1 / 100)
        assert record.band == pytest.approx(alone.intervals[measure], abs=1e-6)


def test_the_correction_refines_the_test_of_the_atom():
    """Alone among six, a p-value must be below 0.0034, which 39 bootstrap draws cannot give."""
    data, settings = copy_then_xor(n_xor=1), QUIET | {"numboot": 39}
    results = idyn.over_time("BivariatePID", settings, data, 400, 400, ["t"], measure="syn_s1_s2")
    assert [record.significant for record in results] == [False] * 5 + [True]
    assert results.correction.n_refined == 1 and results.records[-1].p_value == 1 / 40


def test_a_measure_without_a_test_borrows_none():
    settings = QUIET | HISTORY | {"n_perm": 39}
    results = idyn.over_time(
        "HistoryDependence", settings, spikes(), 5, 5, [0], measure="firing_rate"
    )
    assert [record.alone().significant for record in results] == [True] * 2
    assert [(r.significant, r.surrogates) for r in results] == [(False, "")] * 2
    assert np.isnan([(record.p_value, record.p_floor) for record in results]).all()


def with_brief_term(source, lag, weight, start, stop, shape, seed, memory=0.0):
    """From `start` to `stop`, process 1 also depends on `source` at `lag`."""
    values = np.random.default_rng(seed).normal(size=(2, *shape))
    for time in range(1, shape[0]):
        values[1, time] += memory * values[1, time - 1]
        if start <= time < stop:
            values[1, time] += weight * values[source, time - lag]
    return idyn.Data(values, "psr")


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("analysis", "source", "weight", "memory", "truth"),
    [(TE, 0, 0.8, 0, 0.25), (AIS, 1, 0.6, 0, 0.22), (AIS, 1, -0.6, 0.3, 0.3)],
    ids=["link", "lag", "second lag"],
)
def test_a_brief_effect_shows_in_its_window(analysis, source, weight, memory, truth, seed):
    data = with_brief_term(source, 3, weight, 2000, 2200, (12_000, 1), seed, memory)
    results = idyn.over_time(analysis, QUIET | GAUSSIAN, data, 200, 200, [1])
    brief = results.get_single_process(1, time=2100)
    assert brief.significant and brief.value == pytest.approx(truth, abs=0.15)
    assert brief.value == max(record.value for record in results)
    assert ("too brief" in section_of(results, "").summary()[-1]) == (NOTE in codes(brief))
    assert brief.band[0] > 0.03 and brief.band[1] > brief.value + 0.02
    assert sum(record.trust != "sound" and NOTE in codes(record) for record in results) <= 3


def test_a_steady_synapse_keeps_the_pooled_value_in_every_window():
    """Windows alone often select further lags of the link, whose bias is no brief effect."""
    rng, n_own, n_found = np.random.default_rng(0), 0, 0
    for _ in range(6):
        source, noise = (np.sort(rng.uniform(0, 600, 7000)) for _ in range(2))
        passed = source[rng.random(len(source)) < 0.04]
        passed = passed + rng.normal(0.0035, 0.0007, len(passed))
        data = idyn.SpikeData([source, np.sort(np.r_[noise, passed])], t_start=0, t_stop=601)
        results = idyn.over_time(TE, QUIET, data, 50, 50, [1])
        n_found += sum(record.significant for record in results)
        n_own += sum(NOTE in codes(record) for record in results)
    assert n_own == 0 and n_found >= 24  # a third of the windows


@pytest.mark.parametrize("seed", range(3))
def test_a_brief_link_shows_beside_a_steady_one(seed):
    values = np.random.default_rng(seed).normal(size=(3, 40_000))
    values[2, 1:] += 0.7 * values[0, :-1]
    values[2, 20_000:20_400] += 0.9 * values[1, 19_998:20_398]
    results = idyn.over_time(TE, QUIET | GAUSSIAN, idyn.Data(values, "ps"), 400, 400, [2])
    # The sources' share of the variance is 1.3 / 2.3 in that window, and 0.49 / 1.49 elsewhere.
    assert results.get_single_process(2, time=20_200).value == pytest.approx(0.416, abs=0.12)
    assert np.median([record.value for record in results]) == pytest.approx(0.199, abs=0.02)


def test_a_brief_timescale_shows_in_its_window():
    """The whole course has one fast decay. A slow one joins it in one of 25 windows."""
    settings, n_slow = QUIET | {"numboot": 0, "n_perm": 39, "fdr_correction": False}, 0
    for seed in range(5):
        values = simulate.var(0.5, 100_000, seed=10 + seed).series(0).copy()
        slow = simulate.var(np.exp(-1 / 40), 4000, seed=seed).series(0)
        values[40_000:44_000] += 0.5 * slow / slow.std()
        results = idyn.over_time("MRTimescale", settings, idyn.Data(values), 4000, 4000)
        brief = results.get_single_process(0, time=42_000)
        assert brief.value >= brief.alone().tau / 2
        n_slow += brief.value > 15 and brief.pooled["tau"] < 2 and NOTE in codes(brief)
    assert n_slow >= 1


def test_a_brief_link_differs_from_the_baseline():
    data = with_brief_term(0, 2, 0.45, 1000, 1020, (2000, 16), 0)
    results = idyn.over_time(TE, QUIET | GAUSSIAN, data, 20, 20, [1], baseline=(0, 20))
    brief = results.get_single_process(1, time=1010, fdr=False)
    assert brief.pooled["sources"] == "" and NOTE in codes(brief) and brief.trust == "caution"
    assert brief.value > 0.04 and brief.p_value < 0.01
    assert sum(record.significant for record in results.records) <= 2
