"""Write the tutorials' simulated files into this folder: python docs/tutorials/make_files.py"""

import importlib.util

import numpy as np
import pandas as pd

import idyn


def spikes_and_stimuli(rng):
    """Rates vary over 100 ms. u1 always drives u2; u3 drives u4 for a second after each tone."""
    onsets = np.arange(5, 1200, 5.0)
    labels = rng.permutation(np.resize(["tone", "light"], len(onsets)))
    pd.DataFrame({"onset": onsets, "trial_type": labels}).to_csv("stimuli.csv", index=False)
    trains = {}
    for unit in range(1, 7):
        rate = idyn.simulate.decays(100, 1_205_000, seed=unit)
        trains[f"u{unit}"] = idyn.simulate.spikes_from_rate(rate, rate=12, seed=unit).spike_times(0)
    last_onset = trains["u3"] // 5 * 5
    after_tone = np.isin(last_onset, onsets[labels == "tone"]) & (trains["u3"] < last_onset + 1)
    for causes, target in ((trains["u1"], "u2"), (trains["u3"][after_tone], "u4")):
        effects = causes[rng.random(len(causes)) < 0.15]
        trains[target] = np.r_[trains[target], effects + rng.uniform(0.002, 0.004, len(effects))]
    table = pd.concat(pd.DataFrame({"unit": name, "time_s": own}) for name, own in trains.items())
    table.sort_values("time_s").round(5).to_csv("spikes.csv", index=False)


def eeg(rng):
    """All channels decay over 60 ms. With closed eyes, Pz and Oz also have a rhythm of 10 Hz."""
    import mne

    names, rate, seconds = ["Fz", "Cz", "Pz", "Oz"], 100, 400
    values = np.array([idyn.simulate.decays(6, rate * seconds, seed=c).series(0) for c in range(4)])
    closed = np.arange(rate * seconds) // (10 * rate) % 2
    for channel, size in ((2, 0.8), (3, 1.5)):
        alpha = idyn.simulate.rhythm(10, rate * seconds, coherence=50, share=1, seed=10 + channel)
        values[channel] += size * closed * alpha.series(0)
    values[:, 123 * rate : 124 * rate] += 30 * rng.normal(size=rate)  # a movement
    raw = mne.io.RawArray(1e-5 * values, mne.create_info(names, rate, "eeg"), verbose=False)
    onsets, labels = [*range(0, seconds, 10), 123], [*["open", "closed"] * 20, "BAD_movement"]
    raw.set_annotations(mne.Annotations(onsets, [10] * 40 + [1], labels))
    raw.save("rest_eeg.fif", overwrite=True, verbose=False)


def weekly_cases():
    """Each case causes m more in the next week, and cases from outside follow the seasons."""
    weeks = pd.date_range("2001-01-01", periods=1040, freq="7D", name="week")
    outside = 12 + 4 * np.cos(2 * np.pi * np.arange(len(weeks)) / 52.18)
    counts = {
        name: idyn.simulate.branching_process(m, drive=outside, probability=0.4, seed=seed).series(
            0
        )
        for seed, (name, m) in enumerate({"city": 0.8, "coast": 0.6}.items())
    }
    table = pd.DataFrame(counts, weeks).astype("Int64")
    table.iloc[300:304, 1] = pd.NA  # a month without reports
    table.to_csv("cases.csv")


if __name__ == "__main__":
    spikes_and_stimuli(np.random.default_rng(0))
    weekly_cases()
    print("Wrote spikes.csv, stimuli.csv and cases.csv.")
    if importlib.util.find_spec("mne"):
        eeg(np.random.default_rng(0))
        print("Wrote rest_eeg.fif.")
    else:
        print('For the EEG tutorial, first run: pip install ".[neuro]"')
