"""Light tasks in new processes, as on Windows and macOS."""

import functools
import operator
import os
import pickle
import sys
import threading
import time
import warnings

import numpy as np
import psutil
import pytest

import idyn
from idyn.core.base import fork, spawn
from idyn.core.run.dispatch import local
from idyn.storage import analysis

SETTINGS = {"cmi_estimator": "GaussianCMI", "verbose": False}
DATA = idyn.Data(np.random.default_rng(0).normal(size=(24, 300)).cumsum(axis=1) % 3, "ps")
STORAGE = idyn.ActiveInformationStorage()
RUNS = {
    "a process each": lambda n: STORAGE.analyse_network(SETTINGS | {"n_jobs": n}, DATA),
    "the whole recording": lambda n: idyn.over_time(STORAGE, SETTINGS | {"n_jobs": n}, DATA, 150),
}


@pytest.fixture
def helpers(monkeypatch):
    """The processes that were started. They are, however light the run or loaded the machine."""
    started = []

    class Counted(spawn.Spawned):
        def __init__(self, function):
            super().__init__(function)
            started.append(self)

    monkeypatch.setenv("IDYN_NO_FORK", "1")
    monkeypatch.setattr(fork, "_UNFORKABLE", ())
    monkeypatch.setattr(local, "Spawned", Counted)
    for name, value in {"_BUSY": 2, "_FEWEST_SECONDS": 0, "_FEWEST_SECONDS_TO_SPAWN": 0}.items():
        monkeypatch.setattr(local, name, value)
    yield started
    pids = {helper._process.pid for helper in started}
    children = [child for child in psutil.Process().children() if child.pid in pids]
    assert not psutil.wait_procs(children, timeout=10)[1]


@pytest.mark.parametrize("run", RUNS)
def test_the_records_equal_those_of_one_thread(run, helpers, monkeypatch):
    expected, answered, ask = RUNS[run](1), threading.Event(), spawn.Spawned.ask
    storage_notes, answers = analysis.storage_notes, []

    def asked(*arguments):
        answers.append(ask(*arguments))
        answered.set()
        return answers[-1]

    def once_a_helper_has_answered(*arguments):
        assert not helpers or answered.wait(100)
        return storage_notes(*arguments)

    monkeypatch.setattr(spawn.Spawned, "ask", asked)
    monkeypatch.setattr(analysis, "storage_notes", once_a_helper_has_answered)
    assert RUNS[run](2).to_dataframe().equals(expected.to_dataframe())
    assert answers
    assert all(answer and all(answer) for answer in answers)


@pytest.mark.parametrize("program", ["raise SystemExit", "import time; time.sleep(600)"])
def test_a_process_that_dies_or_never_starts_costs_nothing(program, helpers, monkeypatch):
    monkeypatch.setattr(spawn, "_PROGRAM", program)
    monkeypatch.setattr(local, "_PATIENCE", (600, 0))
    run = RUNS["a process each"]
    assert run(2).to_dataframe().equals(run(1).to_dataframe())
    assert helpers


@pytest.mark.parametrize("reason", ["variable", "frozen", "embedded"])
def test_where_no_process_starts(reason, helpers, monkeypatch):
    if reason == "variable":
        monkeypatch.setenv("IDYN_THREADS_ONLY", "1")
    elif reason == "frozen":
        monkeypatch.setattr(sys, "frozen", True, raising=False)
    else:
        monkeypatch.setattr(sys, "executable", os.path.join("bin", "MATLAB"))
    assert len(RUNS["a process each"](2)) == 24
    assert not helpers


def test_printing_does_no_harm_and_a_warning_or_a_delay_gives_no_answer():
    helper = spawn.Spawned(pickle.dumps(operator.call))

    def ask(function, *arguments, seconds=100):
        question = pickle.dumps(functools.partial(function, *arguments))
        return helper.ask(question, seconds, lambda: True)

    assert ask(os.write, 1, b"noise") == 5
    assert ask(list, map(warnings.warn, ["beware"])) is None
    assert ask(abs, -1) == 1
    assert ask(list, map(time.sleep, [600]), seconds=0.1) is None
    assert ask(abs, -1) is None
