"""Each case runs in a process of its own, since one with a JVM or a cluster does not fork."""

import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")

PRELUDE = """
import os, signal, time, warnings
import numpy as np, psutil, idyn
from idyn.core.run.dispatch import local
from idyn.storage import analysis

local._BUSY, local._FEWEST_SECONDS = 2, 0  # fork however the machine is loaded
parent, forks = os.getpid(), []
os.register_at_fork(after_in_parent=lambda: forks.append(1))
values = np.random.default_rng(0).normal(size=(40, 300)).cumsum(axis=1) % 3
data = idyn.Data(values, "ps")
SETTINGS = {"cmi_estimator": "GaussianCMI", "verbose": False, "n_jobs": 3}

def run(**more):
    return idyn.ActiveInformationStorage().analyse_network(SETTINGS | more, data)

def same(results):
    assert results.to_dataframe().equals(expected.to_dataframe())
    for one, other in zip(results, expected, strict=True):
        assert np.array_equal(one.null_distribution, other.null_distribution)
        assert [(n, n.code, n.remedy) for n in one.notes] == [(n, n.code, n.remedy) for n in other.notes]

def before_each_task(act):
    storage_notes = analysis.storage_notes
    analysis.storage_notes = lambda job, *rest: (act(job), storage_notes(job, *rest))[1]

def in_forks(act):
    before_each_task(lambda job: os.getpid() != parent and act())

expected = run(n_jobs=1)
assert not forks
"""
ENDING = """
assert not psutil.wait_procs(psutil.Process().children(), timeout=10)[1]
"""

CASES = {
    "forks read a file on disk themselves": """
import h5py, tempfile
with tempfile.TemporaryDirectory() as folder, h5py.File(f"{folder}/a.h5", "w") as file:
    file.create_dataset("x", data=values, chunks=(4, 50), compression="gzip")
    file.flush()
    data, here = idyn.read(file.filename, dim_order="ps", in_memory=False), []
    before_each_task(lambda job: (here.append(job), time.sleep(0.02)))
    same(run())
assert forks and len(here) < 40
""",
    "the forks' records equal the threads'": """
here = []
before_each_task(lambda job: (here.append(job), time.sleep(0.02)))
same(run())
assert forks and len(here) < 35
""",
    "a fork that dies costs nothing": """
in_forks(lambda: os.kill(os.getpid(), signal.SIGKILL))
same(run())
assert forks
""",
    "a fork that hangs is given up": """
local._PATIENCE = 0.5, 0
in_forks(lambda: time.sleep(600))
same(run())
assert forks
""",
    "a refused fork leaves the threads": """
def refuse():
    forks.append(1)
    raise BlockingIOError
os.fork = refuse
same(run())
assert forks
""",
    "every warning arrives once": """
before_each_task(lambda job: warnings.warn(job.task.name))
with warnings.catch_warnings(record=True, action="always") as heard:
    same(run())
assert forks and sorted(str(one.message) for one in heard) == sorted(data.names)
""",
    "a failure spares the others": """
before_each_task(lambda job: 1 / (job.task.process % 4 != 3))
with warnings.catch_warnings(record=True, action="always") as heard:
    failed = [record.status != "ok" for record in run()]
assert forks and failed == [False, False, False, True] * 10 and len(heard) == 1
""",
    "Ctrl-C keeps what is finished, and the checkpoint continues": """
def press():
    time.sleep(0.3)
    if not os.path.exists("pressed"):
        open("pressed", "x").close()
        os.killpg(0, signal.SIGINT)
        time.sleep(600)
signal.signal(signal.SIGINT, signal.default_int_handler)
in_forks(press)
try:
    run(write_ckp=True, n_jobs=2)
    raise SystemExit("it was not stopped")
except idyn.Interrupted as stop:
    assert forks and 0 < len(stop.results) < 40
same(run(write_ckp=True, n_jobs=2))
""",
    "the user's code stays on threads": """
class Own(type(idyn.get_estimator("GaussianCMI"))):
    pass
run(cmi_estimator=Own)
run(perm_type=lambda rows, rng: rng.permutation(rows), n_perm=19)
trials = idyn.Data(values.reshape(40, 50, 6), "psr")
idyn.compare(idyn.ActiveInformationStorage(), SETTINGS | {"cmi_estimator": Own, "n_perm": 19}, trials, trials)
os.environ["IDYN_THREADS_ONLY"] = "1"
same(run())
assert not forks
""",
}


@pytest.mark.parametrize("case", CASES)
def test_forks(case, tmp_path):
    done = subprocess.run(
        [sys.executable, "-W", "error", "-c", PRELUDE + CASES[case] + ENDING],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=200,
        start_new_session=True,
    )
    assert (done.returncode, done.stderr) == (0, "")
