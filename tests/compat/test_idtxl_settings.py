"""`results.settings` shows IDTxl's values, and repeats the run."""

import json

import numpy as np
import pytest

import idyn
from idyn.compat.idtxl.active_information_storage import ActiveInformationStorage
from idyn.compat.idtxl.bivariate_mi import BivariateMI
from idyn.compat.idtxl.data import Data
from idyn.compat.idtxl.multivariate_te import MultivariateTE
from support import QUIET

GAUSSIAN = QUIET | {"cmi_estimator": "JidtGaussianCMI"}
LAGS = {"min_lag_sources": 1, "max_lag_sources": 2}


@pytest.fixture(scope="module")
def data():
    data = Data(seed=0)
    data.generate_var_data(150, 3)
    return data


@pytest.mark.parametrize(
    ("given", "shown"),
    [
        ({}, ("random", False)),
        ({"permute_in_time": True}, ("random", True)),
        ({"perm_type": "random"}, ("random", True)),
        ({"perm_type": "circular"}, ("circular", True)),
        ({"n_perm_max_stat": 99, "unit": "bits"}, ("random", False)),
    ],
)
@pytest.mark.parametrize(
    ("analysis", "lags"),
    [(ActiveInformationStorage, {"max_lag": 2}), (MultivariateTE, LAGS), (BivariateMI, LAGS)],
)
def test_the_settings_repeat_the_run(data, analysis, lags, given, shown):
    first = analysis().analyse_network(GAUSSIAN | lags | given, data)
    assert (first.settings.perm_type, first.settings.permute_in_time) == shown
    again = analysis().analyse_network(json.loads(json.dumps(first.settings)), data)
    assert list(again.native) == list(first.native) and again.settings == first.settings


def test_changes_to_the_settings_hold():
    data = Data(np.arange(200) // 3 % 2, "s", normalise=False)
    analyse = ActiveInformationStorage().analyse_network
    settings = analyse(GAUSSIAN | {"max_lag": 1}, data).settings
    changes = {"cmi_estimator": "JidtDiscreteCMI", "perm_type": "local"}
    with pytest.warns(idyn.IdynWarning, match="no effect"):  # the Gaussian estimator's keys
        changed = analyse(settings | changes, data)
    assert (changed.native.unit, changed.native.plan.perm_type) == ("bits", "local")
