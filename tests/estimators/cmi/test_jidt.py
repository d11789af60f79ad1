import os
import subprocess
import sys

import numpy as np
import pytest

import idyn
from support import QUIET, jidt_jar

# The JVM handles its own segmentation faults, so it stays out of pytest's process.
NATIVE_AGAINST_JIDT = """
import itertools, numpy as np, idyn
rng = np.random.default_rng(0)
values = rng.normal(size=(700, 6)) + rng.normal(size=(700, 1))
cases = [("GaussianCMI", {}), ("GaussianCopulaCMI", {})]
cases.append(("DiscreteCMI", {"discretise_method": "equal", "n_discrete_bins": 3}))
for k, algorithm, theiler in itertools.product([1, 4, 7], [1, 2], [0, 3]):
    chosen = {"kraskov_k": k, "algorithm_num": algorithm, "theiler_t": theiler, "noise_level": 0}
    cases.append(("KraskovCMI", chosen))
for (name, chosen), cuts in itertools.product(cases, [(1, 2, 2), (1, 2, 3), (2, 4, 4), (1, 3, 6)]):
    native, jidt = (idyn.get_estimator(name, chosen | {"backend": b}) for b in ("native", "jidt"))
    assert "JIDT" in jidt.name and "JIDT" not in native.name
    variables = np.split(values, cuts, axis=1)[:3]
    difference = abs(native.estimate(*variables) - jidt.estimate(*variables))
    assert difference < 1e-6, (name, chosen, cuts, difference)
    rows = *native.prepared(*variables), np.arange(700)
    tolerance = 0.05 if "Gaussian" in name else 1e-6  # JIDT's covariances divide by n - 1
    np.testing.assert_allclose(native.local_values(*rows), jidt.local_values(*rows), atol=tolerance)

data = idyn.simulate.var([np.diag([0.8, 0.6])], 150)
for name in ("KraskovCMI", "GaussianCMI"):
    settings = {"cmi_estimator": name, "max_lag": 2, "n_perm": 39, "verbose": False}
    settings["perm_type"] = "random"
    native, jidt = (
        idyn.ActiveInformationStorage().analyse_network(settings | {"backend": b}, data)
        for b in ("native", "jidt")
    )
    assert jidt.estimator == name + " through JIDT"
    for ours, theirs in zip(native, jidt):
        assert ours.lags == theirs.lags and 1 in ours.lags and abs(ours.ais - theirs.ais) < 1e-6
        np.testing.assert_allclose(ours.null_distribution, theirs.null_distribution, atol=2e-3)

x, noise = rng.normal(size=(2, 500))
for name in ("KraskovCMI", "GaussianCMI"):
    jidt = idyn.get_estimator(name, {"backend": "jidt"})
    assert abs(jidt.estimate(1e-6 * x, 1e-13 * (x + noise)) - jidt.estimate(x, x + noise)) < 0.03
"""


def run(script, **environment):
    command, environment = [sys.executable, "-c", script], os.environ | environment
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)


def test_native_estimators_equal_jidt():
    done = run(NATIVE_AGAINST_JIDT, IDYN_JIDT_JAR=jidt_jar())
    assert done.returncode == 0, done.stderr[-2000:]


def analyse(**settings):
    data = idyn.Data(np.random.default_rng(0).normal(size=100))
    return idyn.ActiveInformationStorage().analyse_network(
        {**QUIET, "backend": "jidt", **settings}, data
    )


def test_a_missing_jar_says_where_to_get_it(monkeypatch, tmp_path):
    monkeypatch.delenv("IDYN_JIDT_JAR", raising=False)
    (tmp_path / "other.jar").write_text("no jar")
    for jar in (None, tmp_path / "absent.jar", tmp_path / "other.jar"):
        with pytest.raises(idyn.MissingDependencyError, match=r"jlizier/jidt.*IDYN_JIDT_JAR"):
            analyse(jidt_jar=jar)


def test_a_subclass_has_no_jidt_variant():
    class Mine(type(idyn.get_estimator("GaussianCMI"))):
        pass

    with pytest.raises(idyn.SettingsError, match="no estimator like Mine"):
        Mine({"backend": "jidt"})


def test_a_missing_extra_names_it(monkeypatch):
    jar = jidt_jar()
    monkeypatch.setitem(sys.modules, "jpype", None)
    with pytest.raises(idyn.MissingDependencyError, match=r"pip install .*\[jidt\]"):
        analyse(jidt_jar=jar)


def test_missing_java_says_how_to_install_it():
    script = (
        "import jpype, idyn\n"
        "def absent(): raise jpype.JVMNotFoundException('no JVM')\n"
        "jpype._core.getDefaultJVMPath = absent\n"
        "idyn.get_estimator('GaussianCMI', {'backend': 'jidt'})"
    )
    assert "apt-get install default-jre" in run(script, IDYN_JIDT_JAR=jidt_jar()).stderr
