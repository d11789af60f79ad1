import pytest

import idyn

DATA = idyn.simulate.var(0.5, 100)


def test_remembered_settings_follow_the_dict():
    analysis, given = idyn.ActiveInformationStorage(), {"max_lag": 1}
    first = analysis.check(given, DATA)
    first.estimator_settings["kraskov_k"] = 9
    assert analysis.check(given, DATA).kraskov_k == 4
    given["max_lag"] = 2
    assert analysis.check(given, DATA).max_lag == 2
    for _ in range(2):
        with pytest.raises(idyn.SettingsError, match="max_lag"):
            analysis.check({"max_lag": 0}, DATA)
