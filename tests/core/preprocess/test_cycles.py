import numpy as np
import pytest
from scipy import signal, stats

from idyn.core.preprocess.cycles import counts_without_cycles, fitted_cycles, without_cycles
from idyn.core.preprocess.spectral_lines import periods_of_cycles
from support import for_most_seeds


def ar(rng, memory, n):
    return signal.lfilter([1], [1, -memory], rng.normal(size=n + 500))[500:]


def rhythm(rng, n, period, tau):
    pole = np.exp(-1 / tau)
    poles = [1, -2 * pole * np.cos(2 * np.pi / period), pole**2]
    values = signal.lfilter([1], poles, rng.normal(size=n + 2000))[2000:]
    return values / values.std()


def wave(n, period, phase=0.0):
    return np.sin(2 * np.pi * np.arange(n) / period + phase)


def drifting_hum(rng, n):
    """50 Hz at 250 samples a second, straying by 0.05 Hz."""
    strays = ar(rng, 0.9995, n)
    hertz = 50 + 0.05 * (strays - strays.mean()) / strays.std()
    return np.sin(2 * np.pi * np.cumsum(hertz) / 250)


def periods(values, lengths=None):
    return periods_of_cycles(lambda _: values, 1, lengths or [len(values)])


DYNAMICS = {
    "white": lambda rng: rng.normal(size=600),
    "heavy tails": lambda rng: rng.standard_t(2, 1000),
    "a random walk": lambda rng: ar(rng, 1, 2000),
    "low-pass": lambda rng: signal.filtfilt(*signal.butter(4, 0.3), rng.normal(size=5000)),
    "alpha": lambda rng: rhythm(rng, 20_000, 12.8, 40) + ar(rng, 0.9, 20_000) / 2,
    "a sharp oscillator": lambda rng: rhythm(rng, 1000, 10, 100),
    "a sine without noise": lambda rng: wave(1000, 17.3),
    "constant": lambda rng: np.ones(500),
    "unobserved": lambda rng: np.full(500, np.nan),
}


@pytest.mark.parametrize("name", DYNAMICS)
def test_steep_spectra_and_damped_rhythms_are_no_cycles(name):
    @for_most_seeds
    def _(seed):
        assert periods(DYNAMICS[name](np.random.default_rng(seed))) == []


def test_a_damped_rhythm_in_short_trials_is_no_cycle():
    values = DYNAMICS["alpha"](np.random.default_rng(0))
    assert periods(values, [125] * 160) == []


CYCLES = {
    "hum": (lambda rng: 5 * wave(5000, 5), [5], 1e-4),
    "weak hum": (lambda rng: 0.3 * wave(5000, 5.03), [5.03], 1e-3),
    "drifting hum": (lambda rng: 5 * drifting_hum(rng, 20_000), [5], 3e-3),
    "winter peaks": (lambda rng: np.exp(1.5 * wave(780, 52.18)), [52.18], 5e-3),
    "four cycles": (lambda rng: 4 * wave(128, 32), [32], 0.04),
    "a stronger harmonic": (lambda rng: wave(2000, 24) + 3 * wave(2000, 12), [24], 1e-3),
    "pulses": (lambda rng: 4.0 * (np.arange(4000) % 50 < 3), [50], 1e-3),
    "weekdays and seasons": (
        lambda rng: np.resize([1, 1, 1, 1, 1, -2, -3], 2000) + 3 * wave(2000, 365.25),
        [7, 365.25],
        0.02,
    ),
}


@pytest.mark.parametrize("name", CYCLES)
def test_cycles_are_found_and_removed(name):
    make, truth, tolerance = CYCLES[name]

    @for_most_seeds
    def _(seed):
        rng = np.random.default_rng(seed)
        cycle = make(rng)
        noise = ar(rng, 0.5, len(cycle))
        found = periods(noise + cycle)
        assert found == pytest.approx(truth, rel=tolerance)
        error = without_cycles(noise + cycle, [len(cycle)], found) - noise
        assert error.std() < 0.13 + 6 / np.sqrt(len(cycle))


def test_a_steady_cycle_is_the_least_squares_fit_also_with_gaps():
    rng = np.random.default_rng(0)
    values = 7 + 30 * wave(300, 41.5, 1) + rng.normal(size=300)
    values[rng.random(300) < 0.1] = values[100:160] = np.nan
    design = np.c_[np.ones(300), wave(300, 41.5), wave(300, 41.5, np.pi / 2)]
    observed = ~np.isnan(values)
    weights = np.linalg.lstsq(design[observed], values[observed])[0]
    fit = fitted_cycles(values, [300], [41.5], chance=1e-6)
    assert fit.n_parameters == 2
    assert fit.values == pytest.approx(design[:, 1:] @ weights[1:], abs=1e-3)
    assert np.array_equal(np.isnan(without_cycles(values, [300], [41.5])), ~observed)


def test_trials_of_any_length_have_their_own_phase_and_keep_their_mean():
    rng, lengths = np.random.default_rng(0), [*range(100, 150), 30, 9]
    noise = np.concatenate([rng.normal(size=n) + trial for trial, n in enumerate(lengths)])
    hum = np.concatenate([3 * wave(n, 5.12, rng.uniform(0, 7)) for n in lengths])
    (period,) = periods(noise + hum, lengths)
    error = without_cycles(noise + hum, lengths, [period]) - noise
    assert period == pytest.approx(5.12, rel=2e-3) and error[:-9].std() < 0.3
    assert error[-9:] == pytest.approx(hum[-9:])  # too short to fit


def test_a_spread_that_follows_the_cycle_is_evened_out():
    rng, season = np.random.default_rng(0), wave(5000, 52.18)
    rest = without_cycles(rng.poisson(20 * np.exp(1.5 * season)) * 1.0, [5000], [52.18])
    assert rest[season > 0.5].std() == pytest.approx(rest[season < -0.5].std(), rel=0.1)


def test_rare_counts_are_alike_on_all_weekdays_afterwards():
    @for_most_seeds
    def _(seed):
        rng, day = np.random.default_rng(seed), np.arange(7000) % 7
        counts = rng.poisson(np.array([1.5, 1, 1, 0.8, 1, 0.3, 0.1])[day]) * 1.0
        even = counts_without_cycles(counts, [7000], [7], rng)
        assert np.array_equal(np.sort(even), np.sort(counts))
        table = stats.contingency.crosstab(day, np.minimum(even, 3)).count
        assert stats.chi2_contingency(table).pvalue > 0.01
        assert np.corrcoef(counts[day == 2], even[day == 2])[0, 1] > 0.85


def test_weekdays_that_the_seasons_scale_are_removed():
    rng, days = np.random.default_rng(0), np.arange(3000)
    pattern = np.array([1, 1, 1, 1, 1, 0.5, 0.3])[days % 7] * np.exp(wave(3000, 365.25))
    noise = rng.normal(size=3000)
    rest = without_cycles(30 * pattern + noise, [3000], [7, 365.25])
    assert np.corrcoef(rest, noise)[0, 1] > 0.9
