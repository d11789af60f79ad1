"""A summary ranks nodes only as far as their intervals allow."""

import numpy as np
import pytest
from scipy.signal import lfilter

import idyn
from idyn.core.run.loading import section_of


def summary(analysis, settings, memories):
    noise = np.random.default_rng(1).normal(size=20_000)
    data = {f"n{index}": lfilter([1], [1, -memory], noise) for index, memory in enumerate(memories)}
    return " ".join(section_of(analysis.analyse_network(settings, idyn.Data(data))).summary())


@pytest.mark.parametrize(
    ("analysis", "settings"),
    [(idyn.MRTimescale(), {}), (idyn.ActiveInformationStorage(), {"cmi_estimator": "GaussianCMI"})],
)
def test_a_leader_is_named_only_if_it_stands_out(analysis, settings):
    assert "is in “n1”." in summary(analysis, settings, [0.5, 0.9, 0.6])
    assert "“n1”, although" in summary(analysis, settings, [0.5, 0.9, 0.899])
    assert "No node stands out" in summary(analysis, settings, [0.899, 0.9, 0.898])


def test_equal_units_have_no_leader():
    gaps = np.random.default_rng(0).gamma(3, 0.02, 3000)
    spikes = idyn.SpikeData({"a": np.cumsum(gaps), "b": np.cumsum(gaps[:-10])})
    results = idyn.HistoryDependence().analyse_network({"n_perm": 99}, spikes)
    assert "No node stands out" in " ".join(section_of(results).summary())
