"""A report's methods state what ran."""

import pytest

import idyn
from idyn.core.describe.methods import departures
from idyn.core.run.loading import section_of
from support.cases import case, signals


@pytest.mark.parametrize(
    ("name", "changes", "said", "unsaid"),
    [
        (
            "storage-gaussian",
            {"n_perm": 0},
            ["made of all lags up to 5", "No significance"],
            ["pruned"],
        ),
        (
            "storage-gaussian",
            {"n_perm_min_stat": 0, "tau": 2},
            ["in steps of 2, included"],
            ["pruned"],
        ),
        (
            "storage-gaussian",
            {"alpha_mi": 0.1, "n_perm_mi": 59},
            ["59 surrogates", "level of 0.1"],
            [],
        ),
        ("storage-gaussian", {"add_conditionals": (2, 1)}, ["“<ü>” at lag 1"], []),
        ("storage-kraskov", {"theiler_t": 2}, ["k = 3", "theiler_t = 2"], ["noise_level"]),
        (
            "timescale",
            {"steps": [1, 2, 4, 9], "detrend": 50},
            ["4 lags from 1 to 9", "over 50 samples"],
            [],
        ),
        ("timescale", {"numboot": 0, "fitfunc": "exp"}, ["the exp fit"], ["Intervals"]),
        ("history", {"number_of_bootstraps_R_max": 0}, ["3 past ranges"], ["Intervals"]),
        (
            "history",
            {"cross_validated_optimization": True, "null": "renewal"},
            ["alternating blocks", "renewal"],
            [],
        ),
        ("bivariate-pid", {"lags_pid": [2, 2], "numboot": 0}, ["lags (2, 2)"], ["Intervals"]),
    ],
)
def test_the_paragraph_follows_the_settings(name, changes, said, unsaid):
    analysis, settings, data = case(name, **changes)
    text = section_of(analysis.analyse_network(settings, data)).methods()[0]
    assert [words for words in said if words not in text] == [], text
    assert [words for words in unsaid if words in text] == [], text
    assert all(f"{key} = " in text for key in changes) and "verbose" not in text


@pytest.mark.parametrize(
    ("changes", "listed"),
    [
        ({}, ""),
        ({"unit": "nats", "n_perm": "auto"}, ""),
        ({"unit": "bits"}, "; unit = bits"),
        ({"n_perm": 99}, "; n_perm = 99"),
        ({"n_perm": 99, "adaptive_tests": True}, "; n_perm = 99; adaptive_tests = True"),
        ({"n_perm": 500}, "; adaptive_tests = False"),
        ({"n_perm_mi": 99}, "; n_perm_mi = 99"),
        ({"alpha": 0.001}, "; alpha = 0.001"),
        ({"perm_type": "circular"}, "; perm_type = circular"),
        (
            {"perm_type": "block", "permute_in_time": False},
            "; perm_type = block; permute_in_time = False",
        ),
    ],
)
def test_the_departures_are_what_repeats_the_run(changes, listed):
    settings = idyn.StorageSettings(cmi_estimator="GaussianCMI", **changes).resolved()
    stated = departures(settings).removeprefix("Settings other than the defaults: ").rstrip(".")
    assert set(stated.split("; ")) == set(f"cmi_estimator = GaussianCMI{listed}".split("; "))


def test_a_comparison_states_the_compared_settings():
    analysis, settings, data = case("storage-kraskov")
    text, references = section_of(idyn.compare(analysis, settings, data, signals(seed=1))).methods()
    assert (
        "max_lag = 2" in text
        and "over trials" in text
        and any("Kraskov A" in r for r in references)
    )
