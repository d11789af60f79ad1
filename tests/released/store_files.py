"""Stores small files of today's format version: PYTHONPATH=tests python -m released.store_files

Run it once for each new version. The files of a released version must never change.
"""

import contextlib
import json
import tempfile
import zipfile
from pathlib import Path
from unittest import mock

import idyn
from idyn.core.inference.tests import Tests
from idyn.core.results.archive import FORMAT_VERSION
from support.cases import case, signals

FOLDER = Path(__file__).parent / "stored"
SMALL = {
    "storage-gaussian": {"local_values": False},
    "timescale": {"steps": (1, 8)},
    "history": {"analyse_auto_MI": False},
    "bivariate-pid": {},
    "multivariate-pid": {},
    "transfer-gaussian": {"local_values": False},
}


def all_results():
    for name, changes in SMALL.items():
        analysis, settings, data = case(name, **changes)
        yield analysis.analyse_single_process(settings, data, 0)
    analysis, settings, data = case("storage-gaussian")
    yield idyn.compare(analysis, settings, data, signals(seed=1), [0])
    yield idyn.over_time(analysis, settings | {"local_values": False}, data, 150, None, [0])


def half_checkpoint():
    """The first process is done, and the second has selected one lag."""
    analysis, settings, _ = case("storage-gaussian", local_values=False, max_lag=2, n_jobs=1)
    data, best = signals((0.8, 0.7), n_trials=1, n_samples=60), Tests.best

    def stop_in_second(tests, candidates, selected, *rest):
        if tests.nulls.present[0] == "1" and selected:
            raise KeyboardInterrupt
        return best(tests, candidates, selected, *rest)

    with mock.patch.object(Tests, "best", stop_in_second), contextlib.suppress(KeyboardInterrupt):
        analysis.analyse_network(settings | {"write_ckp": True, "filename_ckp": "half"}, data)
    return [record.ais for record in analysis.analyse_network(settings, data)]


def main():
    with tempfile.TemporaryDirectory() as name, contextlib.chdir(name):
        expected = {"checkpoint": half_checkpoint()}
        for results in all_results():
            results.save(f"{results.analysis}.h5")
            expected[results.analysis] = [results.records[0].value, results.records[0].p_value]
        Path("expected.json").write_text(json.dumps(expected))
        with zipfile.ZipFile(
            FOLDER / f"version-{FORMAT_VERSION}.zip", "w", zipfile.ZIP_DEFLATED
        ) as file:
            for path in sorted(Path().rglob("*.*")):
                file.write(path)


if __name__ == "__main__":
    main()
