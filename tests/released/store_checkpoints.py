"""Stores a stopped run of each analysis: PYTHONPATH=tests python -m released.store_checkpoints

Run it with a release installed. The files of a released version must never change.
"""

import contextlib
import json
import pickle
import tempfile
import zipfile
from pathlib import Path

import idyn
from support.cases import case, signals

FOLDER = Path(__file__).parent / "stored"
FIRST_RUNS = (
    *("storage-kraskov", "storage-spikes", "timescale", "history", "bivariate-pid"),
    "compare",
)
#: Runs that leave the number of permutations to idyn: their case, and further settings.
DEFAULT_TESTS = {
    "default-storage": ("storage-gaussian", {"local_values": False}),
    "named-null": ("storage-gaussian", {"local_values": False, "perm_type": "random"}),
    "default-pid": ("bivariate-pid", {}),
    "default-transfer": ("transfer-gaussian", {"local_values": False}),
    "default-spikes": ("transfer-spikes", {}),
    "default-over-time": ("storage-gaussian", {"local_values": False}),
}
RUNS = {"0.1.0": FIRST_RUNS, "0.2.0": (*FIRST_RUNS, "transfer-kraskov", *DEFAULT_TESTS)}


def call(name, settings=None):
    """The run, which keeps its checkpoint in the working folder; or that with other `settings`."""
    base, changes = DEFAULT_TESTS.get(name, ("timescale" if name == "compare" else name, {}))
    analysis, usual, data = case(base, write_ckp=True, filename_ckp=name, **changes)
    if name in DEFAULT_TESTS:
        del usual["n_perm"]
    settings = settings or usual
    if name == "compare":
        return idyn.compare(analysis, settings, data, signals(seed=1))
    if name == "default-over-time":
        return idyn.over_time(analysis, settings, data, 150, 150)
    data.notes = ("A remark of a reader.",)
    return analysis.analyse_network(settings, data)


def main():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        expected, pickles = {}, FOLDER / f"pickles-{idyn.__version__}.zip"
        for name in RUNS[idyn.__version__]:
            results = call(name)
            results.save(f"{name}.h5")
            with zipfile.ZipFile(pickles, "a", zipfile.ZIP_DEFLATED) as file:
                file.writestr(f"{name}.pickle", pickle.dumps(results))
            expected[name] = [[record.value, record.p_value] for record in results]
            min(Path(f"{name}.ckp/done").glob("*.h5")).unlink()
        Path("expected.json").write_text(json.dumps(expected))
        target = FOLDER / f"checkpoints-{idyn.__version__}.zip"
        with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as file:
            for path in sorted(Path().rglob("*.*")):
                file.write(path)


if __name__ == "__main__":
    main()
