"""NWB as pynwb writes it: in Zarr too, and with times in the wrong unit."""

import datetime
import json
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import idyn

pynwb = pytest.importorskip("pynwb")
TIMES = np.random.default_rng(0).uniform(0.3, 0.5, 50).cumsum()
VALUES = np.random.default_rng(0).normal(size=(200, 2))


def saved(path, factor=1, observed=None):
    file = pynwb.NWBFile("test", "id", datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC))
    file.add_unit(
        spike_times=factor * TIMES, id=7, **({"obs_intervals": observed} if observed else {})
    )
    device = file.create_device(name="probe")
    group = file.create_electrode_group(name="shank", description="", location="CA1", device=device)
    for number in (11, 12):
        file.add_electrode(id=number, group=group, location="CA1")
    region = file.create_electrode_table_region([0, 1], "all")
    lfp = pynwb.ecephys.ElectricalSeries(
        name="lfp", data=VALUES, electrodes=region, timestamps=np.arange(200) / 10, conversion=2.0
    )
    file.add_acquisition(lfp)
    file.add_acquisition(
        pynwb.TimeSeries(name="speed", data=VALUES[:, 0], unit="m/s", timestamps=lfp)
    )
    file.add_acquisition(pynwb.TimeSeries(name="slow", data=VALUES[:9, 0], unit="K", rate=1.0))
    file.add_trial_column("side", "")
    for start, stop, side in ((0.0, 2.0, "left"), (5.0, 8.0, "right")):
        file.add_trial(start_time=start, stop_time=stop, side=side)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        writer = (
            pytest.importorskip("hdmf_zarr").NWBZarrIO
            if path.suffix == ".zarr"
            else pynwb.NWBHDF5IO
        )
        with writer(str(path), "w") as io:
            io.write(file)
    return path


@pytest.mark.parametrize("name", ["a.nwb", "a.nwb.zarr"])
def test_both_back_ends(name, tmp_path):
    path = saved(tmp_path / name)
    assert_allclose(idyn.read(path).spike_times("7"), TIMES)
    data = idyn.read(path, variable="lfp", columns="12", trials="trials")
    assert (data.trial_lengths, data.events.side.tolist()) == ((20, 30), ["left", "right"])
    assert_allclose(data.trials("12")[1], 2 * VALUES[50:80, 1])
    assert idyn.read(path, variable="lfp,speed").names == ["lfp 11", "lfp 12", "speed"]
    with pytest.raises(idyn.SettingsError, match="not sampled at the same times"):
        idyn.read(path, variable="acquisition")


def test_a_pickle_in_zarr_is_never_loaded(tmp_path):
    path = saved(tmp_path / "a.zarr")
    (array,) = (path / "units" / "spike_times").glob("*zarr*")  # version 2's header, or 3's
    key = "filters" if array.name == ".zarray" else "codecs"
    array.write_text(json.dumps(json.loads(array.read_text()) | {key: [{"id": "pickle"}]}))
    with pytest.raises(idyn.FileError, match="never loaded"):
        idyn.read(path)


@pytest.mark.parametrize("observed", [None, [[0.0, 30_000.0]], [[0.0, 30.0]]])
def test_the_advised_time_unit_is_accepted(observed, tmp_path):
    path = saved(tmp_path / "a.nwb", 1000, observed)
    try:
        advice = idyn.read(path).notes[0]
    except idyn.FileError as error:
        advice = error
    assert "time_unit" in advice.options
    spikes = idyn.read(path, time_unit="ms")
    assert_allclose(spikes.spike_times(0), TIMES)
    assert not spikes.notes and spikes.events.time.tolist() == [0, 5]


def test_the_headers_of_zarr_3(tmp_path, monkeypatch):
    """Python 3.11 has no writer of them, so they are translated, and the chunks stay in version 2."""
    pytest.importorskip("hdmf_zarr")
    old, new = saved(tmp_path / "a.zarr"), tmp_path / "b.zarr"
    if (old / "zarr.json").exists():
        pytest.skip("test_both_back_ends has read the real thing")
    for file in old.rglob(".zattrs"):
        attributes, header = json.loads(file.read_text()), {"zarr_format": 3}
        attributes = {
            {"zarr_link": "_LINKS"}.get(key, key): (
                {"_REFERENCE": value["value"]} if isinstance(value, dict) else value
            )
            for key, value in attributes.items()
        }
        if (array := file.with_name(".zarray")).exists():
            array = json.loads(array.read_text())
            is_text = array["dtype"] == "|O"
            header["shape"] = array["shape"]
            header["data_type"] = "string" if is_text else np.dtype(array["dtype"]).name
            header["codecs"] = [{"name": "vlen-utf8" if is_text else "bytes"}]
            if attributes.pop("zarr_dtype", None) == "object":
                attributes["_DTYPE"] = "object_reference"
        (folder := new / file.parent.relative_to(old)).mkdir(parents=True, exist_ok=True)
        (folder / "zarr.json").write_text(json.dumps(header | {"attributes": attributes}))
    zarr = pytest.importorskip("zarr")
    opened = zarr.open_array
    monkeypatch.setattr(
        zarr, "open_array", lambda path, mode: opened(path.replace(new.name, old.name), mode)
    )
    assert_allclose(idyn.read(new).spike_times("7"), TIMES)
    data = idyn.read(new, variable="lfp,speed", trials="trials")
    assert (data.names, data.events.side.tolist()) == (
        ["lfp 11", "lfp 12", "speed"],
        ["left", "right"],
    )
    assert data.channels.area.tolist()[:2] == ["CA1", "CA1"]
    assert_allclose(data.trials("lfp 12")[1], 2 * VALUES[50:80, 1])
