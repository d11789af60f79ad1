import contextlib
import importlib
import os
import socket
import subprocess
import sys
import threading
import warnings

import numpy as np
import pytest

import idyn
from idyn.core.inference.tests import Tests as LagTests
from idyn.core.run import run as running
from idyn.core.run.dispatch import cluster
from idyn.plugin import require_memory
from support import LOOPBACK, ROOT
from support.cases import CASES, FAST, NAMES, assert_same, case, plain_run, signals
from support.sixth import Smoothness, Spy, sabotaged

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    import dask

    # A LocalCluster would retire a worker that is down again 15 s after it was first killed.
    with (
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as local,
        cluster.connect(local.scheduler_address) as client,
    ):
        watchdog = threading.Timer(600, client.close)  # turns a hang into an error
        watchdog.start()
        yield client
        watchdog.cancel()


@pytest.mark.parametrize("name", CASES)
def test_a_cluster_equals_the_local_run(name, client):
    analysis, settings, data = case(name)
    expected = plain_run(name)  # first, so that the workers find the kernels compiled
    assert_same(analysis.analyse_network(settings, data, client=client), expected)


def test_a_task_has_only_its_rows_and_one_thread(client):
    client.wait_for_workers(2)
    data = signals([0.5] * 40, n_samples=20)
    seen = [record.details for record in Spy().analyse_network(FAST, data, client=client)]
    assert [one["rows"] for one in seen] == [[name] for name in data.names]
    assert {(one["threads"], one["all"]) for one in seen} == {(1, tuple(data.names))}
    assert len({one["pid"] for one in seen} - {os.getpid()}) == 2


def test_conditionals_travel_with_the_task(client):
    analysis, settings, data = case("storage-gaussian", add_conditionals=[(2, 1)])
    there = analysis.analyse_network(settings, data, client=client)
    assert_same(there, analysis.analyse_network(settings, data))
    assert there[0].conditional_vars == [(2, 1)]


def test_a_comparison_equals_the_local_one(client):
    analysis, settings, data = case("storage-gaussian")
    arguments = analysis, settings, data, signals(n_trials=5, seed=1)
    assert_same(idyn.compare(*arguments, client=client), idyn.compare(*arguments))


def test_tasks_are_sent_as_there_is_room(client, monkeypatch):
    monkeypatch.setattr(cluster, "_WAITING_BYTES", 1)
    submit, waiting = cluster._Run._submit, []

    def counted(run, job):
        submit(run, job)
        waiting.append(len(run._open))

    monkeypatch.setattr(cluster._Run, "_submit", counted)
    Smoothness().analyse_network(FAST, signals([0.5] * 30, n_samples=20), client=client)
    assert len(waiting) == 30 and max(waiting) <= 4


def test_a_large_row_travels_without_a_warning(client):
    data = signals([0.5], n_trials=1, n_samples=1_500_000)
    assert Spy().analyse_network(FAST, data, client=client)[0].status == "ok"


def test_progress_and_checkpoints_are_on_the_client(client, tmp_path, monkeypatch):
    ticks = []

    @contextlib.contextmanager
    def progress(title, total, done, verbose, **pace):
        def tick():
            ticks.append(done)
            if len(ticks) == 2:
                raise KeyboardInterrupt

        yield tick

    monkeypatch.setattr(running, "progress", progress)
    analysis, settings, data = case("storage-gaussian", write_ckp=True, filename_ckp=tmp_path / "r")
    with pytest.raises(idyn.Interrupted, match="2 of 3"):
        analysis.analyse_network(settings, data, client=client)
    results = analysis.resume_checkpoint(tmp_path / "r", client=client)
    assert ticks == [0, 0, 2]
    monkeypatch.undo()
    assert_same(results, plain_run("storage-gaussian"))


def test_selected_lags_reach_the_checkpoint(client, tmp_path, monkeypatch):
    class ActiveInformationStorage(idyn.ActiveInformationStorage):
        def analyse(self, job):
            import time

            super().analyse(job)
            for _ in range(3000):
                if list(tmp_path.glob("r.ckp/partial/*.h5")):
                    break
                time.sleep(0.01)
            raise MemoryError

    analysis, settings, data = case("storage-gaussian", write_ckp=True, filename_ckp=tmp_path / "r")
    with pytest.raises(MemoryError):
        ActiveInformationStorage().analyse_network(settings, data, [0], client=client)
    best, steps = LagTests.best, []
    monkeypatch.setattr(
        LagTests, "best", lambda t, c, s, *r: steps.append(len(s)) or best(t, c, s, *r)
    )
    assert analysis.resume_checkpoint(tmp_path / "r")[0].ais == plain_run("storage-gaussian")[0].ais
    assert steps[0] >= 1


def test_a_module_that_the_workers_lack_is_named(client, tmp_path, monkeypatch):
    source = "from support.sixth import Smoothness\nclass Mine(Smoothness): pass"
    (tmp_path / "only_here.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    mine = importlib.import_module("only_here").Mine()
    with pytest.raises(idyn.IdynError, match=r"only_here.*upload_file"):
        mine.analyse_network(FAST, signals(), client=client)


def test_another_version_on_the_workers_is_refused(client, monkeypatch):
    monkeypatch.setattr(cluster, "VERSION", "0.0.0")
    with pytest.raises(idyn.IdynError, match=r"client has 0\.0\.0"):
        Smoothness().analyse_network(FAST, signals(), client=client)


@pytest.mark.parametrize(
    "name", ["storage-gaussian", "timescale", "history", "bivariate-pid", "multivariate-pid"]
)
def test_a_killed_worker_changes_nothing(name, client, tmp_path):
    analysis, settings, data = case(name)
    expected = plain_run(name)
    killer = sabotaged(type(analysis), NAMES[1], tmp_path / "killed")
    assert_same(killer.analyse_network(settings, data, client=client), expected)
    assert (tmp_path / "killed").exists()


def test_a_task_that_kills_every_worker_fails_alone(client, request):
    def allow(count, dask_scheduler):
        dask_scheduler.allowed_failures = count

    request.addfinalizer(lambda: client.run_on_scheduler(allow, 3))
    client.run_on_scheduler(allow, 0)  # each death costs seconds
    data = signals([0.5] * 6)
    results = sabotaged(Smoothness, "1").analyse_network(FAST, data, client=client)
    assert "worker died" in results["1"].status
    others = Smoothness().analyse_network(FAST, data, [0, 2, 3, 4, 5])
    assert [r.value for r in results if r.name != "1"] == [r.value for r in others]


def test_a_lost_cluster_keeps_what_finished(monkeypatch, tmp_path):
    monkeypatch.setattr(cluster, "_WAITING_TASKS", 1)
    settings = FAST | {"write_ckp": True, "filename_ckp": tmp_path / "r"}
    data = signals([0.5] * 12)
    local = distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **LOOPBACK)
    with local, distributed.Client(local, timeout=2, set_as_default=False) as client:
        with (
            monkeypatch.context() as patch,
            pytest.raises(idyn.IdynError, match="finished and are kept") as lost,
        ):
            closing = contextlib.nullcontext(client.close)
            patch.setattr(running, "progress", lambda *_, **__: closing)
            Smoothness().analyse_network(settings, data, client=client)
        assert 1 <= len(lost.value.results) < 12
        with pytest.raises(idyn.IdynError, match="client is closed"):
            Smoothness().analyse_network(FAST, data, client=client)
    assert_same(
        Smoothness().analyse_network(settings, data), Smoothness().analyse_network(FAST, data)
    )


def test_waiting_for_workers_is_announced(monkeypatch):
    said = []
    local = distributed.LocalCluster(n_workers=0, threads_per_worker=1, processes=False, **LOOPBACK)
    monkeypatch.setattr(cluster, "_RECOUNT_SECONDS", 0.05)
    monkeypatch.setattr(cluster, "say", lambda words: (said.append(words), local.scale(1)))
    analysis, settings, data = case("sixth", verbose=True)
    with local, distributed.Client(local, set_as_default=False) as client:
        assert_same(analysis.analyse_network(settings, data, client=client), plain_run("sixth"))
    assert len(said) == 1 and "no workers" in said[0]


def test_what_is_no_client_or_scheduler():
    with pytest.raises(idyn.SettingsError, match=r"pass Client\(it\)"):
        Smoothness().analyse_network(FAST, signals(), client="an address")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(idyn.IdynError, match="Cannot reach"), cluster.connect(address, 0.2):
            pass


def test_workers_warnings_reach_the_client_once(client):
    class Warner(Smoothness):
        def analyse(self, job):
            warnings.warn("Mind this.", idyn.IdynWarning, stacklevel=1)
            np.log(np.zeros(1))
            return super().analyse(job)

    for _ in range(2):
        with pytest.warns() as caught:
            Warner().analyse_network(FAST, signals(), client=client)
        assert [one.category for one in caught] == [idyn.IdynWarning, RuntimeWarning]


def test_a_worker_holds_to_its_memory_limit_and_its_death_ends_the_run(monkeypatch, tmp_path):
    class Greedy(Smoothness):
        def analyse(self, job):
            require_memory(1e9 * (job.task.process == 1), "This", "Less.")
            return super().analyse(job)

    monkeypatch.setattr(cluster, "_RECOUNT_SECONDS", 0.1)
    monkeypatch.setattr(cluster, "_WAITING_TASKS", 1)
    with (
        distributed.LocalCluster(n_workers=0, **LOOPBACK) as local,
        cluster.connect(local.scheduler_address) as client,
    ):
        options = "--no-nanny --no-dashboard --nthreads 1 --memory-limit 900MB --host 127.0.0.1"
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address]
        environment = os.environ | {"PYTHONPATH": str(ROOT / "tests")}
        with subprocess.Popen(
            [*command, *options.split()], cwd=tmp_path, env=environment
        ) as worker:
            try:
                results = Greedy().analyse_network(FAST, signals(), client=client)
                assert "would need 1 GB" in results[1].status and results[0].status == "ok"
                settings, data = FAST | {"worker_timeout": 0.2}, signals([0.5] * 9)
                with pytest.raises(idyn.ClusterError, match="All workers") as lost:
                    sabotaged(Smoothness, "6").analyse_network(settings, data, client=client)
                assert 1 <= len(lost.value.results) < 9
                with pytest.raises(idyn.ClusterError, match="All workers"):
                    Smoothness().analyse_network(settings, data, client=client)
            finally:
                worker.kill()
    assert Greedy().analyse_network(FAST, signals())[1].status == "ok"


@pytest.mark.parametrize("name", ["storage-spikes", "history"])
def test_the_observed_time_travels(name, client):
    analysis, settings, data = case(name)
    data = data.exclude((2.003, 4), processes=[1]).exclude((7, 8), trials=[2])
    assert_same(
        analysis.analyse_network(settings, data, client=client),
        analysis.analyse_network(settings, data),
    )


@pytest.mark.parametrize("name", ["storage-gaussian", "transfer-gaussian"])
def test_a_course_equals_the_local_one(name, client):
    arguments = *case(name), 100, 50
    assert_same(idyn.over_time(*arguments, client=client), idyn.over_time(*arguments))


def test_workers_read_a_file_on_disk_and_notice_its_change(client, tmp_path):
    path, analysis = tmp_path / "a.npy", idyn.ActiveInformationStorage()
    gaussian = {"cmi_estimator": "GaussianCMI"}
    np.save(path, idyn.simulate.mute(2000, 1).data[:, :, 0])
    lazy, loaded = (idyn.read(path, in_memory=choice).detrend() for choice in (False, True))
    sent = analysis.analyse_network(gaussian, lazy, [0, 1], client=client)
    assert sent.to_dataframe().equals(
        analysis.analyse_network(gaussian, loaded, [0, 1]).to_dataframe()
    )
    np.save(path, np.zeros((5, 2000)))
    with pytest.raises(idyn.FileError, match=r"a\.npy has changed"):
        analysis.analyse_network(gaussian, lazy, [2, 3], client=client)
