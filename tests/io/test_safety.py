"""Loading never runs code, never exhausts memory, and never lets a name steer the terminal."""

import io
import pickle
import subprocess
import sys

import h5py
import numpy as np
import pytest

import idyn
from idyn.io.read import read_described
from support import QUIET


class Trap:
    """Unpickling it makes a file."""

    def __init__(self, path):
        self.path = str(path)

    def __reduce__(self):
        return open, (self.path, "w")


def test_nothing_is_unpickled(tmp_path):
    trap = np.array([Trap(tmp_path / "ran")] * 2, object)
    np.save(tmp_path / "a.npy", trap)
    np.savez(tmp_path / "a.npz", x=trap)
    (tmp_path / "a.pkl").write_bytes(pickle.dumps(trap))
    for name in ("a.npy", "a.npz", "a.pkl"):
        with pytest.raises(idyn.FileError, match=f"{name}: .*pickle"):
            idyn.read(tmp_path / name)
    np.savez(tmp_path / "a.npz", x=trap, y=[3, 1, 2])
    assert idyn.read(tmp_path / "a.npz").series(0).tolist() == [3, 1, 2]
    assert not (tmp_path / "ran").exists()


def test_hdf5_does_not_reach_into_other_files(tmp_path):
    (tmp_path / "other").write_bytes(bytes(range(40)))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("x", (40,), "u1", external=[(str(tmp_path / "other"), 0, 40)])
    with pytest.raises(idyn.FileError, match="stored in other files"):
        idyn.read(tmp_path / "a.h5")


def test_small_files_that_declare_huge_arrays(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("x", (10**7, 10**6), "f8", chunks=(100, 100))
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (10**13,)}
    )
    (tmp_path / "a.npy").write_bytes(header.getvalue())
    for name in ("a.h5", "a.npy"):
        with pytest.raises(idyn.TooLargeError, match=f"{name}: .*TB of memory"):
            idyn.read(tmp_path / name)


@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_DATA")
def test_large_text_is_refused_under_a_memory_cap(tmp_path):
    script = """
import gzip, resource, pandas, psutil, idyn
idyn.read
open("a.csv.gz", "wb").write(gzip.compress(b"1,2\\n" * 2**22) * 200)
open("wide.csv", "w").write("1," * 5000 + "1\\n" + "2,1\\n" * 100000)
cap = psutil.Process().memory_info().data + 300 * 2**20
resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
for name in ("a.csv.gz", "wide.csv"):
    try:
        idyn.read(name)
    except idyn.TooLargeError as error:
        print(error)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.count("would need") == 2, done.stdout + done.stderr


def test_the_summary_spells_out_control_characters(tmp_path):
    (tmp_path / "a.csv").write_text("\x1b[31mred,[red]\n3,1\n1,2\n")
    assert read_described(tmp_path / "a.csv").summary[1] == r"Processes: 2 (\x1b[31mred, [red])"


def test_results_point_to_load(tmp_path):
    settings = {"cmi_estimator": "GaussianCMI", "n_perm": 0, **QUIET}
    data = idyn.Data(np.random.default_rng(0).normal(size=(2, 99)), "ps")
    results = idyn.ActiveInformationStorage().analyse_network(settings, data)
    results.save(tmp_path / "a.h5")
    results.to_dataframe().to_csv(tmp_path / "a.csv")
    for name in ("a.h5", "a.csv"):
        with pytest.raises(idyn.FileError, match=rf"{name}: .*idyn\.load"):
            idyn.read(tmp_path / name)


def test_a_missing_extra_gives_its_install_command(read_text, monkeypatch):
    monkeypatch.setitem(sys.modules, "mne", None)
    with pytest.raises(idyn.MissingDependencyError, match=r"a\.edf.*pip install.*neuro"):
        read_text("0", "a.edf")


@pytest.mark.parametrize(
    "suffix", ["npy", "npz", "h5", "nwb", "xlsx", "mat", "edf", "fif", "csv.gz"]
)
@pytest.mark.parametrize("content", [b"", b"not what it seems", bytes(600)])
def test_wrong_content(suffix, content, read_text):
    with pytest.raises(idyn.IdynError, match=f"a.{suffix}"):
        read_text(content, f"a.{suffix}")


def test_the_options_import_quickly():
    script = "import sys, idyn.io.options; print({'pandas', 'h5py', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
