"""Values that stay in their file give what loaded ones give, and only what is needed is read."""

import functools
import gzip
import itertools
import os
import pickle
import shutil
import threading
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import h5py
import mne
import numpy as np
import psutil
import pytest
from numpy.testing import assert_array_equal
from scipy.signal import lfilter

import idyn
from idyn.core.base import memory
from idyn.core.recording.checkpoint.copy import fingerprint_of
from idyn.core.recording.stores import on_demand
from idyn.core.recording.stores.disk import arrays, rows
from support import large_files

WRITERS = (
    "npy npy_by_channel flat hdf5 zarr nwb nwb_in_zarr edf edf_of_two_rates bdf brainvision "
    "brainvision_by_channel eeglab fif spikeglx open_ephys"
)
G = {"cmi_estimator": "GaussianCMI", "max_lag": 2, "n_perm": 0, "verbose": False}
counts_bytes = pytest.mark.skipif(not psutil.LINUX, reason="needs the count of bytes read")


def noise(length=6000, count=6, seed=0):
    return np.random.default_rng(seed).integers(-90, 90, (length, count), dtype=np.int16)


def both(path, **options):
    return (idyn.read(path, in_memory=choice, **options) for choice in (False, None))


def bytes_read(work):
    before = psutil.Process().io_counters().read_chars
    work()
    return psutil.Process().io_counters().read_chars - before


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.fixture
def small_slabs(monkeypatch):
    """So that a small file takes the paths of a large one."""
    for module in (on_demand, rows):
        monkeypatch.setattr(module, "SLAB", 2**12)
    monkeypatch.setattr(arrays, "SEEK_BYTES", 2**7)
    monkeypatch.setattr(arrays, "_MOST_BYTES", 2**11)


@pytest.fixture
def path(tmp_path):
    return large_files.npy(tmp_path, noise())[0]


def edited(data):
    data = data.exclude([(2.2, 2.3)], processes=[3]).select([4, 3, 1]).crop(0.5, 5.5)
    trials = data.epochs([4, 1, 2.25, 2.4], -0.2, 0.6).select_trials([3, 0, 2])
    return idyn.Data.from_trials([trials, data.crop(3, 3.5)])


@pytest.mark.parametrize("name", WRITERS.split())
def test_each_format_gives_on_disk_what_it_gives_in_memory(tmp_path, small_slabs, name):
    path, options = getattr(large_files, name)(tmp_path, noise())
    lazy, loaded = both(path, **options)
    assert lazy.store.is_on_disk
    assert not loaded.store.is_on_disk
    assert (lazy.n_processes, lazy.n_samples, lazy.dt) == (6, 6000, 0.001)
    assert np.corrcoef(np.nan_to_num(lazy.series(5)), noise()[:, 5])[0, 1] > 0.98
    assert lazy.channels.equals(loaded.channels)
    assert lazy.events.equals(loaded.events)
    assert lazy.history == loaded.history
    others = [
        [note for note in data.notes if note.code != "missing-values"] for data in (lazy, loaded)
    ]
    assert others[0] == others[1]  # the count of gaps is that of an excerpt
    assert_array_equal(edited(lazy).data, edited(loaded).data)
    assert_array_equal(edited(lazy).series(1), edited(loaded).series(1))
    assert fingerprint_of(lazy) == fingerprint_of(loaded)
    sent = pickle.dumps(lazy.select([1]))
    assert len(sent) < 6000
    assert_array_equal(pickle.loads(sent).series(0), loaded.series(1))
    assert not [file for file in psutil.Process().open_files() if str(tmp_path) in file.path]


@pytest.mark.parametrize("order", list(map("".join, itertools.permutations("psr"))))
@pytest.mark.parametrize("layout", ["C", "F", "chunks"])
def test_trials_in_any_order_of_the_axes(tmp_path, small_slabs, order, layout):
    cube = noise(900, 35).reshape(900, 5, 7).transpose(["spr".index(axis) for axis in order])
    if layout == "chunks":
        with h5py.File(tmp_path / "a.npy", "w") as file:
            file.create_dataset("x", data=cube, chunks=tuple(100 if a == "s" else 2 for a in order))
    else:
        np.save(tmp_path / "a.npy", np.array(cube, order=layout))
    lazy, expected = (
        idyn.read(tmp_path / "a.npy", dim_order=order, in_memory=False),
        idyn.Data(cube, order),
    )
    assert_array_equal(lazy.data, expected.data)
    lazy, expected = (data.select_trials([5, 1, 2]).crop(50, 870) for data in (lazy, expected))
    assert_array_equal([lazy.series(row) for row in range(5)], expected.store.rows)


@pytest.mark.parametrize("kind", [">i4", "f2", "?", "12 bits"])
def test_contiguous_hdf5_after_a_user_block(tmp_path, kind):
    with h5py.File(tmp_path / "a.h5", "w", userblock_size=1024) as file:
        if kind == "12 bits":  # of each 16, which only HDF5 itself unpacks
            stored = h5py.h5t.STD_I16LE.copy()
            stored.set_precision(12)
            h5py.h5d.create(file.id, b"x", stored, h5py.h5s.create_simple((6000, 6)))
            file["x"][...] = noise()
        else:
            file["x"] = noise().astype(kind)
        expected = file["x"][...].T
    assert_array_equal(idyn.read(tmp_path / "a.h5", in_memory=False).store.matrix(), expected)


def test_epochs_of_mne(tmp_path, small_slabs):
    values = noise(500, 24).T.reshape(6, 4, 500) * 1e-6
    info = mne.create_info(4, 1000, "eeg")
    mne.EpochsArray(values, info, tmin=-0.1, baseline=(None, 0)).save(tmp_path / "a-epo.fif")
    lazy, loaded = both(tmp_path / "a-epo.fif")
    assert lazy.store.is_on_disk
    assert fingerprint_of(lazy) == fingerprint_of(loaded)
    assert lazy.events.equals(loaded.events)
    assert_array_equal(lazy.crop(0, 0.2).series(2), loaded.crop(0, 0.2).series(2))
    assert not [file for file in psutil.Process().open_files() if str(tmp_path) in file.path]


def test_nwb_timestamps_with_lost_samples_and_a_pause(tmp_path, small_slabs):
    index = np.delete(np.arange(3005), [7, 100, 101, 102, 2500])
    times = index / 1000 + 50.0003 * (index >= 2000)
    path, _ = large_files.nwb(tmp_path, noise(3000), timestamps=times)
    expected = np.full((6, 3005), np.nan)
    expected[:, index] = noise(3000).T * 0.25 + 3
    for data in both(path):
        assert data.trial_lengths == (2000, 1005)
        assert_array_equal(data.store.matrix(), expected)
        assert_array_equal(data.crop(0.1005, 0.2).series(1), expected[1, 101:200])


def test_several_files_as_trials_or_side_by_side(tmp_path):
    for seed in range(3):
        np.save(tmp_path / f"{seed}.npy", noise(seed=seed))
    for each_file in ("trial", "process"):
        lazy, loaded = both(tmp_path / "*.npy", each_file=each_file, crop=(100, 5000))
        assert lazy.store.is_on_disk
        assert_array_equal(lazy.select([5, 0]).data, loaded.select([5, 0]).data)
        assert_array_equal(lazy.series(4), loaded.series(4))


STEPS = {
    "resample": lambda data: data.resample(0.004).crop(1, 3),
    "detrend": lambda data: data.detrend(1.5),
    "cycles": lambda data: data.remove_cycles("50Hz"),
    "evoked": lambda data: data.epochs([1, 2, 4], 0, 1).remove_evoked(),
    "regress": lambda data: data.regress_out([2]),
    "pooled": lambda data: data.regions({"a": [0, 1], "b": [2, 5]}, "pooled"),
    "regions": lambda data: data.regions({"a": [0, 1], "b": [2, 5]}),
    "edited": edited,
}


@pytest.mark.parametrize("step", STEPS.values(), ids=STEPS)
def test_a_checkpoint_refers_to_the_file(path, tmp_path, step):
    lazy, loaded = map(step, both(path, dt=0.001))
    assert fingerprint_of(lazy) == fingerprint_of(loaded)
    settings = G | {"write_ckp": True, "filename_ckp": str(tmp_path / "run")}
    analysis = idyn.ActiveInformationStorage()
    results = analysis.analyse_network(settings, lazy, [1])
    assert results[1] == analysis.analyse_network(G, loaded, [1])[1]
    shutil.rmtree(tmp_path / "run.ckp" / "done")
    assert analysis.resume_checkpoint(tmp_path / "run")[1] == results[1]
    np.save(path, noise(seed=1))
    with pytest.raises(idyn.FileError, match=r"a\.npy.*changed.*repeat the call"):
        analysis.resume_checkpoint(tmp_path / "run")
    with pytest.raises(idyn.SettingsError, match=r"the values of .* differ"):
        analysis.analyse_network(settings, step(idyn.read(path, dt=0.001, in_memory=False)))


def test_a_checkpoint_follows_the_same_values_into_another_file(path, tmp_path):
    settings = G | {"write_ckp": True, "filename_ckp": str(tmp_path / "run")}
    analysis = idyn.ActiveInformationStorage()
    analysis.analyse_network(settings, idyn.read(path, in_memory=False), [0])
    assert next(tmp_path.glob("run.ckp/data-*")).stat().st_size < path.stat().st_size / 4
    moved = path.rename(tmp_path / "b.npy")
    with pytest.raises(FileNotFoundError, match="repeat the call"):
        analysis.resume_checkpoint(tmp_path / "run")
    analysis.analyse_network(settings, idyn.read(moved, in_memory=False), [1])
    assert len(analysis.resume_checkpoint(tmp_path / "run")) == 2
    assert len(analysis.analyse_network(settings, idyn.read(moved), [0, 1])) == 2


def rewritten_with_its_old_time(path):
    status = path.stat()
    np.save(path, noise(seed=1))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def one_value_changed(path):
    with path.open("r+b") as file:
        file.seek(3000)
        file.write(b"\x11\x11")
    os.utime(path, ns=(0, path.stat().st_mtime_ns + 1000))  # clocks tick coarsely


@pytest.mark.parametrize(
    "harm",
    [os.remove, lambda p: os.truncate(p, 500), rewritten_with_its_old_time, one_value_changed],
)
def test_a_file_that_changed_gives_an_error_and_no_values(path, harm):
    lazy, kept = idyn.read(path, in_memory=False), idyn.read(path, in_memory=True)
    harm(path)
    for use in (lambda: lazy.data, lambda: idyn.MRTimescale().analyse_network({}, lazy)):
        with pytest.raises(idyn.FileError, match=r"a\.npy (has changed|is not there).*in_memory"):
            use()
    assert_array_equal(kept.series(2), noise()[:, 2])


def test_a_file_that_changes_while_it_is_read(path, small_slabs, monkeypatch):
    lazy = idyn.read(path, in_memory=False)
    monkeypatch.setattr(rows, "check_stop", lambda: os.truncate(path, 20_000))
    with pytest.raises(idyn.FileError, match="has changed"):
        lazy.series(3)


def test_a_lost_chunk_of_zarr_is_not_read_as_zeros(tmp_path):
    path, _ = large_files.zarr(tmp_path, noise())
    lazy = idyn.read(path, in_memory=False)
    max(file for file in path.glob("lfp/**/[0-9]*") if file.is_file()).unlink()
    with pytest.raises(idyn.FileError, match="has changed"):
        lazy.series(5)


def test_the_working_folder_may_change(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    lazy = idyn.read(path.name, in_memory=False)
    monkeypatch.chdir(path.parent.parent)
    assert_array_equal(lazy.series(4), noise()[:, 4])


def test_a_compressed_file_is_not_confused_with_its_neighbour(path):
    path.with_suffix(".npy.gz").write_bytes(gzip.compress(path.read_bytes()))
    np.save(path, noise(seed=1))
    assert_array_equal(idyn.read(f"{path}.gz", in_memory=False).series(0), noise()[:, 0])


@pytest.mark.parametrize("options", [{}, {"missing": 0}, {"keep_codes": True}, {"na_values": 7}])
def test_gaps_and_fill_values_in_and_beside_the_excerpt(tmp_path, small_slabs, options):
    values = noise().astype(float)
    values[:900, 0], values[:20, 1], values[400:420, 2], values[500, 3] = np.nan, -9999, -999, 1e20
    np.save(tmp_path / "a.npy", values)
    lazy, loaded = both(tmp_path / "a.npy", **options)
    assert_array_equal(lazy.data, loaded.data)
    assert_array_equal(lazy.crop(405, 410).data, loaded.crop(405, 410).data)
    assert {note.code for note in lazy.notes} == {note.code for note in loaded.notes}
    assert any(note.startswith("In an excerpt of 11 % of the file") for note in lazy.notes)


def test_infinity_is_refused_where_it_is_met(tmp_path, small_slabs):
    values = noise().astype(float)
    values[500, 3] = -np.inf
    np.save(tmp_path / "a.npy", values)
    with pytest.raises(idyn.DataError, match=r"'3' is infinite at sample 500.*na_values=-inf"):
        idyn.read(tmp_path / "a.npy", in_memory=False).crop(100, 900).series(3)
    assert np.isnan(idyn.read(tmp_path / "a.npy", in_memory=False, na_values="-inf").series(3)[500])


def test_spike_times_in_a_large_array_are_still_told_from_signals(tmp_path):
    rng = np.random.default_rng(0)
    times = np.cumsum(rng.exponential(0.01, 20_000))
    for array in (times, np.column_stack([rng.integers(0, 5, len(times)), times])):
        np.save(tmp_path / "a.npy", array)
        lazy, loaded = both(tmp_path / "a.npy")
        assert isinstance(lazy, idyn.SpikeData)
        assert fingerprint_of(lazy) == fingerprint_of(loaded)


def test_resampling_finds_late_hum_and_late_counts(tmp_path, small_slabs):
    values = noise(80_000, 2).astype(float)
    values[50_000:, 0] += 300 * np.sin(2 * np.pi * 0.15 * np.arange(30_000))
    values[:, 1] = np.arange(80_000) == 6000
    np.save(tmp_path / "a.npy", values)
    lazy, loaded = both(tmp_path / "a.npy", resample=4)
    assert "steep" in loaded.history[-1]
    assert "sums" in loaded.history[-1]
    assert_array_equal(lazy.data, loaded.data)


def test_threads_get_their_own_channels_from_little_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(rows, "_AHEAD_BYTES", 0)
    monkeypatch.setattr(rows, "_AHEAD_CHANNELS", 4)
    lazy = idyn.read(large_files.npy(tmp_path, noise(2000, 40))[0], in_memory=False)
    order = np.random.default_rng(0).integers(0, 40, 300).tolist()
    with ThreadPoolExecutor(6) as pool:
        assert_array_equal(list(pool.map(lazy.series, order)), noise(2000, 40).T[order])


@pytest.mark.parametrize(("options", "copies"), [({}, 40), ({"resample": 20}, 8)])
def test_only_as_many_tasks_run_at_once_as_fit(path, monkeypatch, options, copies):
    threads = set()

    class Watched(idyn.MRTimescale):
        def analyse(self, job):
            threads.add(threading.get_ident())
            time.sleep(0.01)
            return super().analyse(job)

    monkeypatch.setattr("idyn.core.run.run.free_bytes", lambda: copies * 8 * 6000)
    data = idyn.read(path, in_memory=False, dt=1, **options)
    Watched().analyse_network({"n_jobs": 4, "numboot": 0}, data)
    assert len(threads) == 1


@pytest.mark.parametrize("flaw", ["none", "glitch and dropout", "gaps"])
@pytest.mark.parametrize(
    ("analysis", "settings"),
    [
        (idyn.MRTimescale, {"numboot": 0}),
        (idyn.ActiveInformationStorage, {"cmi_estimator": "GaussianCMI"}),
    ],
    ids=["timescale", "storage"],
)
def test_a_long_channel_is_held_in_few_copies(analysis, settings, flaw, tmp_path):
    samples = lfilter([20], [1, -0.8], np.random.default_rng(0).normal(size=1_500_000)).astype("i2")
    if flaw == "glitch and dropout":
        samples[1000], samples[5000:90_000] = 30_000, 0
    data = idyn.read(large_files.npy(tmp_path, samples)[0], in_memory=False, sample_rate=1000)
    data = data.exclude([(0, 1), (50, 51)]) if flaw == "gaps" else data
    run = functools.partial(analysis().analyse_network, settings | {"n_jobs": 1, "verbose": False})
    run(data.crop(0, 200))  # compiling takes memory too
    assert peak_bytes(lambda: run(data)) < 4 * 8 * len(samples)


def test_a_channel_that_cannot_fit_is_refused_with_a_remedy(path, monkeypatch):
    data, analysis = idyn.read(path, in_memory=False), idyn.ActiveInformationStorage()
    monkeypatch.setattr(memory, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(memory, "_reusable_bytes", lambda: 0)
    monkeypatch.setattr(memory, "free_bytes", lambda: 2.5 * 8 * 6000)
    with pytest.raises(idyn.TooLargeError, match=r"process of 6,000 samples.*with crop"):
        analysis.analyse_network(G, data)
    assert analysis.analyse_network(G, data.crop(0, 1000))[0].status == "ok"


def test_a_failed_allocation_is_an_error_of_idyn(path):
    class Greedy(idyn.MRTimescale):
        def analyse(self, job):
            return np.empty(2**57)

    with pytest.raises(idyn.TooLargeError, match=r"ran out of memory.*with crop"):
        Greedy().analyse_network({"verbose": False}, idyn.read(path))


def test_bare_samples(tmp_path):
    path = tmp_path / "a.bin"
    path.write_bytes(b"header" + noise().T.astype(">f4").tobytes())
    with pytest.raises(idyn.FileError, match="give n_channels, dtype and sample_rate"):
        idyn.read(path)
    layout = {"n_channels": 6, "dtype": ">f4", "dim_order": "ps"}
    with pytest.raises(idyn.FileError, match=r"whole samples of 6 channels.*header_bytes"):
        idyn.read(path, **layout)
    with pytest.raises(idyn.SettingsError, match="both n_channels and dtype"):
        idyn.read(path, n_channels=6)
    for dtype in ("int", "O8", "U2", "c8", "i2,i2"):
        with pytest.raises(idyn.SettingsError, match="such as int16"):
            idyn.read(path, n_channels=6, dtype=dtype)
    assert_array_equal(idyn.read(path, header_bytes=6, **layout).store.rows, noise().T)
    with pytest.raises(idyn.SettingsError, match="Drop n_channels"):
        idyn.read(large_files.npy(tmp_path, noise())[0], n_channels=64, dtype="int16")


@pytest.fixture(scope="module", params=["npy", "nwb", "edf", "flat"])
def large(request, tmp_path_factory):
    """Large enough to stay on disk unasked: 36 MB in the file, and 144 MB as float64."""
    samples = np.tile(noise(35_000, 64), (8, 1))
    path, options = getattr(large_files, request.param)(tmp_path_factory.mktemp("large"), samples)
    yield path, options, samples.nbytes
    path.unlink()


@counts_bytes
def test_a_large_file_costs_what_is_needed_of_it(large):
    path, options, size = large
    data = idyn.read(path, **options)
    assert data.store.is_on_disk
    assert peak_bytes(lambda: idyn.read(path, columns=[3], **options)) < size
    assert bytes_read(lambda: data.crop(100, 110).data) < size / 20
    assert bytes_read(lambda: data.epochs([20, 90, 250], 0, 1).data) < size / 20
    assert peak_bytes(lambda: data.resample(0.002, method="soft").select([9]).data) < size
    # As the tasks of a cluster ask for them.
    tasks = (pickle.loads(pickle.dumps(data.select([row]))) for row in range(64))
    assert bytes_read(lambda: [task.series(0)[0] for task in tasks]) < 4.5 * size


@counts_bytes
def test_info_reads_little_of_a_large_file(large, capsys):
    from idyn.app.cli import main

    path, options, size = large
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in options.items()]
    main(["info", str(path), *flags])
    assert "Samples: 280,000" in (shown := capsys.readouterr().out)
    assert "left on disk" in shown
    assert bytes_read(lambda: main(["info", str(path), *flags])) < size / 4
