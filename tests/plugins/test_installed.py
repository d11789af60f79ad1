import os
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import idyn
from support import ROOT

USE_BY_NAME = """
import numpy as np, idyn
from distributed import Client

if __name__ == "__main__":
    idyn.testing.check_estimator("SpearmanCMI")
    data = idyn.simulate.var([np.diag([0.8, 0.0])], 400)
    settings = {"cmi_estimator": "SpearmanCMI", "ridge": 1e-6, "n_perm": 99, "max_lag": 1}
    local = idyn.ActiveInformationStorage().analyse_network(settings, data)
    assert local.estimator == "SpearmanCMI" and local.get_significant_processes() == [0]
    with Client(n_workers=1, host="127.0.0.1", dashboard_address=None) as client:
        remote = idyn.ActiveInformationStorage().analyse_network(settings, data, client=client)
    assert remote.to_dataframe().equals(local.to_dataframe())
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A folder with the example plugin installed, beside a broken one."""
    folder = tmp_path_factory.mktemp("plugin")
    source = shutil.copytree(ROOT / "demos" / "example_plugin", folder / "source")
    pip = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "-q",
        "--no-deps",
        "--no-build-isolation",
        "--no-index",
    ]
    subprocess.run([*pip, "--target", folder / "site", source], check=True, capture_output=True)
    broken = folder / "site" / "broken-1.dist-info"
    broken.mkdir()
    (broken / "METADATA").write_text("Name: broken\nVersion: 1\n")
    (broken / "entry_points.txt").write_text(
        "[idyn.estimators]\nBroken = broken_plugin:Broken\nKraskovCMI = broken_plugin:Impostor\n"
    )
    (folder / "site" / "broken_plugin.py").write_text("raise RuntimeError('no licence server')")
    return folder / "site"


def run(site, *words):
    environment = os.environ | {"PYTHONPATH": str(site)}
    command = [sys.executable, *words]
    return subprocess.run(command, cwd=site.parent, env=environment, capture_output=True, text=True)


def test_by_name_in_python_and_on_a_worker(site):
    (site.parent / "use.py").write_text(USE_BY_NAME)
    done = run(site, "use.py")
    assert done.returncode == 0, done.stderr[-2000:]


def test_by_name_on_the_command_line(site):
    np.savetxt(site.parent / "ar.txt", idyn.simulate.var(0.8, 400).series(0))
    options = (
        "--kind signals --estimator SpearmanCMI --set ridge=1e-6 --n-perm 99 --max-lag 1 -o out.csv"
    )
    done = run(site, "-m", "idyn", "storage", "ar.txt", *options.split())
    assert done.returncode == 0 and "SpearmanCMI" in done.stdout, done.stderr
    assert pd.read_csv(site.parent / "out.csv")["ais"][0] == pytest.approx(0.5, abs=0.12)


def test_a_broken_plugin_only_warns(site):
    done = run(site, "-m", "idyn", "estimators")
    assert done.returncode == 0 and "SpearmanCMI" in done.stdout and "Broken" not in done.stdout
    assert "\nKraskovCMI" in done.stdout and "Impostor is ignored" in done.stderr
    assert "warning" in done.stderr and "no licence server" in done.stderr
