"""Pools hold BLAS to one thread, and leave it as they found it, on whichever threads they run."""

import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from idyn.core.base import workers
from idyn.core.base.workers import Pool


def counts(_=None):
    return {blas.get_num_threads() for blas in workers._blas_controller().lib_controllers}


@pytest.fixture
def two_blas_threads():
    libraries = workers._blas_controller().lib_controllers
    if not libraries:
        pytest.skip("this BLAS has no threads to limit")
    before = {blas: blas.get_num_threads() for blas in libraries}
    workers._set_blas_threads(dict.fromkeys(libraries, 2))
    yield
    workers._set_blas_threads(before)


def in_a_pool():
    with Pool(2) as pool:
        return set.union(counts(), *pool.run(counts, range(4)))


def test_after_a_call_another_thread_can_limit_blas(two_blas_threads):
    assert in_a_pool() == {1}
    with ThreadPoolExecutor(1) as other:
        assert other.submit(in_a_pool).result() == {1}
    assert counts() == {2}


def test_the_last_of_overlapping_pools_restores_blas(two_blas_threads):
    second = Pool(1)
    with ThreadPoolExecutor(1) as other:
        with Pool(1):
            other.submit(second.__enter__).result()
        assert other.submit(counts).result() == {1}
        other.submit(second.__exit__).result()
        assert counts() == {2}


def test_a_limit_that_holds_for_one_thread_is_set_on_each(monkeypatch):
    class Mkl(threading.local):
        internal_api, count = "mkl", 8

        def get_num_threads(self):
            return self.count

        def set_num_threads(self, count):
            self.count = count

    controller = workers._blas_controller().select(user_api="none")
    controller.lib_controllers = [Mkl()]
    monkeypatch.setattr(controller, "limit", lambda limits: threading.Lock())
    monkeypatch.setattr(workers, "_blas_controller", lambda: controller)
    with Pool(1), ThreadPoolExecutor(1) as other:
        assert other.submit(in_a_pool).result() == {1}
        assert other.submit(counts).result() == {8} and counts() == {1}
    assert counts() == {8}


AFTER_A_FORK = """
import os, numpy as np, psutil
from idyn.core.base.workers import Pool, _blas_controller

_blas_controller().limit(limits=2)
with Pool(2):
    if not os.fork():
        os._exit(0)
    n_threads = psutil.Process().num_threads()
assert psutil.Process().num_threads() == n_threads
assert {blas["num_threads"] for blas in _blas_controller().info()} == {2}
assert (np.ones((600, 600)) @ np.ones((600, 600)) == 600).all()
assert psutil.Process().num_threads() > n_threads
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_after_a_fork_blas_starts_its_threads_only_for_work():
    if {blas.internal_api for blas in workers._blas_controller().lib_controllers} != {"openblas"}:
        pytest.skip("only OpenBLAS ends its threads")
    subprocess.run([sys.executable, "-c", AFTER_A_FORK], check=True)
