import _thread
import dataclasses
import functools
import os
import signal
import sys
import threading
import time

import numpy as np
import pytest

import idyn
from idyn.core.base.workers import Pool, parallel_map
from support import QUIET

DATA = idyn.simulate.var([np.diag([0.8, 0.6, 0.4])], 200)


class Correlation:
    def estimate(self, var1, var2, conditional=None):
        return idyn.get_estimator("GaussianCMI").estimate(var1, var2, conditional)


def analyse(estimator, data=DATA, processes="all", **settings):
    settings = {**QUIET, "cmi_estimator": estimator, "max_lag": 2, "n_perm": 39, **settings}
    return idyn.ActiveInformationStorage().analyse_network(settings, data, processes)


def test_a_class_with_estimate_alone_equals_the_fast_path():
    for plain, fast in zip(
        *(analyse(own, perm_type="random") for own in (Correlation, "GaussianCMI")), strict=True
    ):
        assert plain.lags == fast.lags and plain.ais == pytest.approx(fast.ais)
        np.testing.assert_allclose(plain.null_distribution, fast.null_distribution, atol=1e-10)


def test_a_failure_in_one_process_spares_the_others():
    class Fragile(Correlation):
        def estimate(self, var1, var2, conditional=None):
            if var2.max() > 100:
                raise ZeroDivisionError("too large")
            return super().estimate(var1, var2, conditional)

    data = idyn.Data(DATA.data * np.array([1, 1000, 1])[:, None, None], normalise=False)
    with pytest.warns(idyn.IdynWarning, match="ZeroDivisionError"):
        results = analyse(Fragile, data)
    assert [record.status == "ok" for record in results] == [True, False, True]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    "press",
    [lambda: os.kill(os.getpid(), signal.SIGINT), _thread.interrupt_main],
    ids=["signal", "passed on by Java"],
)
def test_ctrl_c_keeps_what_is_finished_and_leaves_no_thread(press):
    once = threading.Lock()

    class Interrupting(Correlation):
        def estimate(self, var1, var2, conditional=None):
            if var2.max() > 100:
                if once.acquire(blocking=False):
                    time.sleep(0.2)
                    press()
                time.sleep(0.05)
            return super().estimate(var1, var2, conditional)

    data = idyn.Data(DATA.data * np.array([1, 1000, 1])[:, None, None], normalise=False)
    with pytest.raises(KeyboardInterrupt, match="1 of 3 finished") as stop:
        analyse(Interrupting, data, n_jobs=1)
    assert stop.value.results.processes_analysed == [0]
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("idyn")]


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Cached(idyn.Record):
    @functools.cached_property
    def shouted(self):
        return self.name.upper()


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Derived(idyn.Record):
    shouted: str = ""

    def __post_init__(self):
        object.__setattr__(self, "shouted", self.name.upper())


@pytest.mark.parametrize("kind", [Cached, Derived])
def test_what_a_record_derives_follows_the_name_that_the_run_gives_it(kind):
    class Naming(idyn.MRTimescale):
        def analyse(self, job):
            record = kind()
            assert not record.shouted
            return record

    (record,) = Naming().analyse_single_process(QUIET, idyn.Data({"a": DATA.series(0)}), "a")
    assert record.shouted == "A"


def test_combining_corrects_anew():
    whole = analyse("GaussianCMI")
    first, rest = analyse("GaussianCMI", processes=[2]), analyse("GaussianCMI", processes=[0, 1])
    assert first.combine_results(rest).to_dataframe().equals(whole.to_dataframe())
    with pytest.raises(idyn.SettingsError, match="max_lag"):
        first.combine_results(analyse("GaussianCMI", processes=[0], max_lag=3))


def test_global_random_state_is_left_alone():
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    analyse("KraskovCMI")
    np.testing.assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002


def test_idle_threads_help_a_single_task():
    meeting = threading.Barrier(2, timeout=20)

    def square(number):
        if number < 2:
            meeting.wait()
        return number**2

    with Pool(2) as pool:
        (squares,) = pool.run(lambda _: parallel_map(square, range(6)), [None])
    assert squares == [0, 1, 4, 9, 16, 25]


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_most_predictable_processes_start_first_and_no_record_depends_on_it(monkeypatch):
    weak, strong = (idyn.simulate.var(weight, 200).data.ravel() for weight in (0.3, 0.9))
    series = {"gaps": weak * np.nan, "flat": 0 * weak, "weak": weak, "strong": strong}
    data, started, run = idyn.Data(series), [], Pool.run

    def noting(pool, function, tasks):
        started.append([task.name for task in tasks])
        return run(pool, function, tasks)

    monkeypatch.setattr(Pool, "run", noting)
    one, two = (analyse("KraskovCMI", data, n_jobs=n_jobs) for n_jobs in (1, 2))
    assert started == [list(series), ["strong", "weak", "gaps", "flat"]]
    assert two.to_dataframe().equals(one.to_dataframe())
