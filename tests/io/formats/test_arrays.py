"""NPY, NPZ, HDF5 and MATLAB files."""

import io
import struct

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_array_equal

import idyn

RNG = np.random.default_rng(0)
CUBE = RNG.normal(size=(3, 80, 4))
MATRIX = CUBE[..., 0]
TRAINS = [np.cumsum(RNG.exponential(0.1, count)) for count in (40, 1, 0, 70)]


def cells(items, shape=None):
    array = np.empty(len(items), object)
    for place, item in enumerate(items):
        array[place] = item
    return array.reshape(shape or (1, -1))


def save_v73(path, content):
    """MATLAB's HDF5 layout: axes reversed, text as UTF-16, cells as references."""

    def put(group, name, value):
        if isinstance(value, dict):
            node, sort = group.create_group(name), "struct"
            for field, item in value.items():
                put(node, field, item)
        elif isinstance(value, str):
            node, sort = (
                group.create_dataset(name, data=[[ord(c)] for c in value], dtype="u2"),
                "char",
            )
        elif np.asarray(value).dtype == object:
            store = file.require_group("#refs#")
            links = [put(store, f"{name}{len(store)}", item).ref for item in value.ravel()]
            links = np.array(links, h5py.ref_dtype).reshape(value.shape)
            node, sort = group.create_dataset(name, data=links.T, dtype=h5py.ref_dtype), "cell"
        elif not np.size(value):
            node, sort = group.create_dataset(name, data=[0, 0], dtype="u8"), "double"
            node.attrs["MATLAB_empty"] = np.uint8(1)
        else:
            node, sort = group.create_dataset(name, data=np.atleast_2d(value).T), "double"
        node.attrs["MATLAB_class"] = np.bytes_(sort)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in content.items():
            put(file, name, value)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_hdf5(path, content):
    with h5py.File(path, "w") as file:
        for name, value in content.items():
            text = np.asarray(value).dtype.kind == "U"
            file[name] = np.asarray(value).astype("S") if text else value


SAVERS = {
    "a.npz": lambda path, content: np.savez(path, **content),
    "a.h5": save_hdf5,
    "v7.mat": lambda path, content: scipy.io.savemat(path, content, do_compression=True),
    "v73.mat": save_v73,
}


def reader(name, folder):
    def read(content, **options):
        SAVERS[name](folder / name, content)
        return idyn.read(folder / name, **options)

    return read


@pytest.fixture(params=SAVERS)
def read_any(request, tmp_path):
    return reader(request.param, tmp_path)


@pytest.fixture(params=["v7.mat", "v73.mat"])
def read_matlab(request, tmp_path):
    return reader(request.param, tmp_path)


def test_axes(read_any):
    assert_array_equal(read_any({"x": CUBE}).data, CUBE)
    assert_array_equal(read_any({"x": CUBE[:1]}).data, CUBE[:1])
    assert_array_equal(read_any({"x": CUBE.transpose(2, 0, 1)}, dim_order="rps").data, CUBE)
    assert_array_equal(read_any({"x": MATRIX}, dim_order="rs").data[0].T, MATRIX)
    for matrix in (MATRIX, MATRIX.T):
        data = read_any({"x": matrix})
        assert_array_equal(data.data[..., 0], MATRIX)
        assert "dim_order" in data.notes[0]
    for unclear in (CUBE.transpose(2, 0, 1), MATRIX[:, :12]):
        with pytest.raises(idyn.SettingsError, match=r"which axis is time.*dim_order"):
            read_any({"x": unclear})


def test_several_arrays(read_any):
    content = {"lfp": MATRIX, "speed": CUBE[0, :, 1], "pupil": CUBE[0, :, 2], "fs": 250.0}
    with pytest.raises(idyn.SettingsError, match=r"'lfp' \(3, 80\), 'pupil'.*'speed'.*variable"):
        read_any(content)
    with pytest.raises(idyn.SettingsError, match="Did you mean 'speed'"):
        read_any(content, variable="sped")
    data = read_any(content, variable="lfp", columns=[2])
    assert (data.names, data.dt, data.time_unit) == (["2"], 0.004, "s")
    assert read_any(content, variable="lfp", time_unit="ms").dt == 4
    assert read_any(content, variable="speed,pupil").names == ["speed", "pupil"]
    assert read_any({"x": MATRIX, "t": np.arange(80) / 8}, variable="x").dt == 0.125


def test_spikes(read_any):
    assert_array_equal(read_any({"x": TRAINS[0]}).spike_times(0), TRAINS[0])
    units = read_any({"u10": TRAINS[3], "u2": TRAINS[0]}, variable="u*")
    assert units.names == ["u2", "u10"]
    assert_array_equal(units.spike_times("u10"), TRAINS[3])
    times, ids = np.concatenate(TRAINS), np.repeat([5, 6, 7, 8], list(map(len, TRAINS)))
    listed = read_any({"spike_times": times, "clusters": ids}, variable="spike_times,clusters")
    assert_array_equal(listed.spike_times("8"), TRAINS[3])
    assert_array_equal(read_any({"x": np.column_stack([ids, times])}).spike_times("5"), TRAINS[0])
    padded = np.array([np.append(train, [np.nan] * (70 - len(train))) for train in TRAINS])
    assert_array_equal(read_any({"x": padded}).spike_times(0), TRAINS[0])


def test_npy(tmp_path):
    np.save(tmp_path / "a.npy", MATRIX.astype(">f4"))
    assert_array_equal(
        idyn.read(tmp_path / "a.npy", dim_order="ps").series(1), MATRIX[1].astype("f4")
    )
    np.save(
        tmp_path / "a.npy", np.rec.fromarrays([np.arange(80) * 2.0, MATRIX[0]], names="time_ms,v")
    )
    data = idyn.read(tmp_path / "a.npy")
    assert (data.names, data.dt, data.time_unit) == (["v"], 2, "ms")
    for useless in (np.float64(3), MATRIX * 1j, np.empty((0, 4)), np.ones((2, 2, 2, 2))):
        np.save(tmp_path / "a.npy", useless)
        with pytest.raises(idyn.DataError, match=r"a\.npy"):
            idyn.read(tmp_path / "a.npy")


def test_hdf5_groups_names_and_attributes(tmp_path):
    path = tmp_path / "a.h5"
    save_hdf5(
        path,
        {
            "rec/lfp": MATRIX,
            "rec/names": ["x", "y", "z"],
            "units/a": TRAINS[0],
            "units/b": TRAINS[3],
        },
    )
    with h5py.File(path, "a") as file:
        file["rec/lfp"].attrs["sampling_rate"] = 500
        file.create_dataset("ragged", data=cells(TRAINS, (4,)), dtype=h5py.vlen_dtype(float))
    data = idyn.read(path, variable="lfp")
    assert (data.names, data.dt) == (["x", "y", "z"], 0.002)
    assert idyn.read(path, variable="/units").names == ["a", "b"]
    assert_array_equal(idyn.read(path, variable="ragged").spike_times(3), TRAINS[3])


def test_cells_of_spike_times(read_matlab):
    spikes = read_matlab(
        {"x": cells([train[:, None] for train in TRAINS]), "names": cells(list("abcd"))}
    )
    for name, train in zip("abcd", TRAINS, strict=True):
        assert_array_equal(spikes.spike_times(name), train)
    by_trial = {"x": cells(TRAINS, (2, 2))}
    with pytest.raises(idyn.SettingsError, match="dim_order='pr'"):
        read_matlab(by_trial)
    assert [len(part) for part in read_matlab(by_trial, dim_order="pr").trials(0)] == [40, 1]
    assert [len(part) for part in read_matlab(by_trial, dim_order="rp").trials(0)] == [40, 0]


def test_cells_of_trials(read_matlab):
    data = read_matlab({"x": cells([MATRIX[:, :9], MATRIX[:, 9:]])})
    assert data.trial_lengths == (9, 71)
    assert_array_equal(data.series(2), MATRIX[2])
    with pytest.raises(idyn.SettingsError, match="dim_order='rs'"):
        read_matlab({"x": cells(list(MATRIX))})
    assert read_matlab({"x": cells(list(MATRIX))}, dim_order="rs").n_replications == 3


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("lengths", [(80,), (40, 40), (2, 50, 28)])
def test_fieldtrip(channels, lengths, read_matlab):
    labels = ["Fz", "Cz", "µ"][:channels]
    structure = {
        "label": cells(labels, (-1, 1)),
        "trial": cells(np.split(MATRIX[:channels], np.cumsum(lengths)[:-1], axis=1)),
        "time": cells([np.arange(length) / 256 - 0.1 for length in lengths]),
        "sampleinfo": np.ones((len(lengths), 2)),
        "cfg": {"previous": {"trl": np.ones((5, 3))}},
    }
    for content in (structure, structure | {"fsample": 256.0}):
        data = read_matlab({"data": content})
        assert (data.names, data.trial_lengths, data.dt) == (labels, lengths, 1 / 256)
        assert_array_equal(data.series(channels - 1), MATRIX[channels - 1])
    assert read_matlab(structure).trial_lengths == lengths  # saved with -struct


def test_fieldtrip_timelock(read_matlab):
    structure = {"label": cells(list("abc")), "time": np.arange(80) / 8, "dimord": "rpt_chan_time"}
    assert_array_equal(
        read_matlab({"d": structure | {"trial": CUBE.transpose(2, 0, 1)}}).data, CUBE
    )
    with pytest.raises(idyn.DataError, match="3 labels"):
        read_matlab({"d": structure | {"trial": cells([MATRIX.T])}})


def test_the_v73_fixture_is_what_pymatreader_expects(tmp_path):
    pymatreader = pytest.importorskip("pymatreader")
    save_v73(
        tmp_path / "a.mat", {"d": {"label": cells(["Fz", "Cz"]), "trial": cells([CUBE, MATRIX])}}
    )
    content = pymatreader.read_mat(tmp_path / "a.mat")["d"]
    assert content["label"] == ["Fz", "Cz"]
    assert_array_equal(content["trial"][0], CUBE)


def test_structure_arrays_and_sparse_matrices(tmp_path):
    read = reader("v7.mat", tmp_path)
    units = np.array(
        [(n, f"u{n}", t) for n, t in enumerate(TRAINS)],
        [(f, object) for f in ("depth", "name", "times")],
    )
    spikes = read({"units": units})
    assert spikes.names == ["u0", "u1", "u2", "u3"]
    assert_array_equal(spikes.spike_times("u3"), TRAINS[3])
    assert_array_equal(
        read({"x": scipy.sparse.csc_array(1.0 * (MATRIX > 1))}).data[..., 0], MATRIX > 1
    )


def test_a_matlab_object_does_not_hide_the_arrays_beside_it(read_text):
    def element(kind, body):
        return struct.pack("<2I", kind, len(body)) + body + bytes(-len(body) % 8)

    values = np.arange(100.0)[:, None] % 7
    scipy.io.savemat(file := io.BytesIO(), {"x": values})
    texts = b"".join(element(1, text) for text in (b"day", b"MCOS", b"datetime"))
    opaque = element(14, element(6, struct.pack("<2I", 17, 0)) + texts + file.getvalue()[128:])
    assert read_text(file.getvalue() + opaque, "a.mat").series(0).tolist() == values[:, 0].tolist()
    with pytest.raises(idyn.FileError, match="'day' is an object"):
        read_text(file.getvalue() + opaque, "a.mat", variable="day")
