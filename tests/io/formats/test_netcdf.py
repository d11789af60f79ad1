"""NetCDF as its own library writes it."""

import gzip
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import idyn

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # of the version of NumPy that it was built with
    netcdf = pytest.importorskip("netCDF4")

VALUES = np.random.default_rng(0).integers(1, 90, (3, 24)).astype(float)
DAYS = {"units": "days since 2001-01-01"}


@pytest.fixture
def save(tmp_path):
    """Write variables of (axes, values, attributes) as they are."""

    def write(form="NETCDF4", group="", **variables):
        with netcdf.Dataset(path := tmp_path / "a.nc", "w", format=form) as root:
            file = root.createGroup(group) if group else root
            for name, (axes, values, attributes) in variables.items():
                values = np.asarray(values)
                for axis, size in zip(axes.split(), values.shape, strict=True):
                    if axis not in file.dimensions:
                        file.createDimension(axis, size)
                node = file.createVariable(name, values.dtype, axes.split())
                node[...] = values
                node.setncatts(attributes)
        return path

    return write


@pytest.mark.parametrize("calendar", ["standard", "julian", "noleap", "all_leap", "360_day"])
@pytest.mark.parametrize(
    ("every", "units", "step"),
    [
        ("MS", "days since 1850-1-1", (1, "months")),
        ("YS", "days since 0001-01-01 00:00:00", (1, "years")),
        ("D", "hours since 1800-01-01 00:00:0.0", (1, "days")),
        ("3h", "days since 2004-01-01", (3, "h")),
        ("10s", "seconds since 1970-01-01T00:00:00Z", (10, "s")),
    ],
)
def test_calendars(calendar, every, units, step, save):
    dates = xr.date_range("2004-02-20", periods=24, freq=every, calendar=calendar, use_cftime=True)
    times = netcdf.date2num(list(dates), units, calendar).astype(float)
    clock = "time", times, {"units": units, "calendar": calendar}
    data = idyn.read(save(time=clock, rain=("time", VALUES[0], {})))
    assert (data.names, data.dt, data.time_unit, data.notes) == (["rain"], *step, ())
    assert_array_equal(data.series(0), VALUES[0])


def test_a_models_calendar_in_memory():
    dates = xr.date_range("2004-02-20", periods=24, calendar="noleap", use_cftime=True)
    data = idyn.read(xr.DataArray(VALUES, {"site": list("abc"), "time": dates}))
    assert (data.dt, data.time_unit, data.n_samples) == (1, "days", 24)


def test_months_as_the_unit(save):
    clock = "T", np.arange(24) + 0.5, {"units": "months since 1960-01-01"}
    data = idyn.read(save(T=clock, sst=("X T", VALUES, {})))
    assert (data.names, data.dt, data.time_unit) == (["X 0", "X 1", "X 2"], 1, "months")


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA", "NETCDF4"])
def test_a_station_with_bounds_flags_and_invalid_values(form, save, read_text):
    days, wind = np.delete(np.arange(25.0), 9), np.r_[VALUES[1, :-1], 500]
    path = save(
        form,
        time=("time", days, DAYS | {"bounds": "limits"}),
        limits=("time two", np.c_[days, days + 1], {}),
        rain=("time", VALUES[0].astype("i2"), {"scale_factor": 0.5, "ancillary_variables": "flag"}),
        flag=("time", np.zeros(24, "i1"), {}),
        wind=("time", wind, {"valid_max": 100.0, "units": "m/s"}),
    )
    for data in (idyn.read(path), read_text(gzip.compress(path.read_bytes()), "b.nc.gz")):
        assert (data.names, data.channels.unit["wind"]) == (["rain", "wind"], "m/s")
        assert_array_equal(data.series(0), np.insert(VALUES[0] / 2, 9, np.nan))
        assert np.flatnonzero(np.isnan(data.series(1))).tolist() == [9, 24]
    with pytest.raises(idyn.FileError, match="cut off"):
        read_text(path.read_bytes()[:-40], "c.nc")


@pytest.mark.parametrize("engine", ["scipy", "netcdf4"])
def test_a_header_that_is_longer_than_the_values(engine, tmp_path, read_text):
    content = xr.Dataset({"x": ("time", VALUES[0, :5])}, attrs={"history": "\u00e9" * 2100})
    content.to_netcdf(path := tmp_path / "a.nc", engine=engine, format="NETCDF3_CLASSIC")
    for data in (idyn.read(path), read_text(gzip.compress(path.read_bytes()), "b.nc.gz")):
        assert_array_equal(data.series("x"), VALUES[0, :5])


def test_several_variables_in_a_group(save):
    path = save(
        group="run",
        time=("time", np.arange(24.0), DAYS),
        id=("station", [701, 702, 703], {"cf_role": "timeseries_id"}),
        lat=("station", np.float32([0.1, 0.2, 0.3]), {}),
        rain=("time station level", VALUES.T[..., None], {}),
        wind=("station time", -VALUES, {}),
    )
    with pytest.raises(idyn.SettingsError, match=r"'run/rain'.*'run/wind'.*variable"):
        idyn.read(path)
    data = idyn.read(path, variable="rain,wind", columns=["run/wind 703", "run/rain 701"])
    assert_array_equal(data.data[..., 0], [-VALUES[2], VALUES[0]])
    assert data.channels.lat.tolist() == [0.3, 0.1]
    assert idyn.read(path, variable="wind", dim_order="rs").data.shape == (1, 24, 3)


@pytest.mark.parametrize("indexed", [False, True])
def test_ragged_stations(indexed, save):
    stations = np.repeat([0, 1], [24, 20])
    index = "obs", stations, {"instance_dimension": "station"}
    counts = "station", [24, 20], {"sample_dimension": "obs"}
    data = idyn.read(
        save(
            name=("station", ["up", "down"], {}),
            rows=index if indexed else counts,
            time=("obs", np.r_[0:24, 4:24], DAYS),
            flow=("obs", np.r_[VALUES[0], VALUES[1, 4:]], {}),
        )
    )
    assert data.names == ["up", "down"]
    assert_array_equal(data.data[..., 0], [VALUES[0], np.r_[[np.nan] * 4, VALUES[1, 4:]]])


@pytest.mark.parametrize("axes", ["station obs", "obs station"])
def test_stations_with_their_own_times(axes, save):
    times, flow = np.array([np.r_[0:24], np.r_[4:24, [-1] * 4]]), VALUES[:2]
    times, flow = (times, flow) if axes == "station obs" else (times.T, flow.T)
    path = save(
        opened=("station", [0, 4], DAYS),
        time=(axes, times, DAYS | {"missing_value": -1}),
        flow=(axes, flow, {}),
    )
    data = idyn.read(path)
    assert (data.dt, data.time_unit) == (1, "days")
    assert_array_equal(data.data[..., 0], [VALUES[0], np.r_[[np.nan] * 4, VALUES[1, :20]]])


def test_a_valid_range_that_is_given_unpacked(save):
    packing = {"scale_factor": 0.5, "add_offset": 200.0, "missing_value": np.int16(32766)}
    packed = np.r_[32766, VALUES[0, 1:]].astype("i2")
    air = "time", packed, packing | {"valid_range": np.float32([150, 350])}
    data = idyn.read(save(time=("time", np.arange(24), DAYS), air=air))
    assert_array_equal(data.series(0), np.r_[np.nan, 200 + VALUES[0, 1:] / 2])


def test_seasons_stay_apart(save):
    days = np.r_[0:12, 365:377]
    data = idyn.read(
        save(time=("time", days * 24, {"units": "hours since 2001-7-1"}), x=("time", VALUES[0], {}))
    )
    assert (data.trial_lengths, np.isnan(data.series(0)).sum()) == ((377,), 353)
    hours = np.r_[0:12, 8760:8772]
    data = idyn.read(
        save(time=("time", hours, {"units": "hours since 2001-7-1"}), x=("time", VALUES[0], {}))
    )
    assert (data.trial_lengths, data.dt, data.time_unit) == ((12, 12), 1, "h")
    frame = pd.DataFrame({"x": VALUES[0]}, pd.Timestamp("2001-07-01") + pd.to_timedelta(hours, "h"))
    assert idyn.Data(frame).trial_lengths == idyn.read(frame).trial_lengths == (12, 12)


def test_trials_and_uneven_times(save):
    times = "time", np.arange(24) * 2.0, {"units": "ms"}
    data = idyn.read(save(time=times, x=("trial time", VALUES, {})))
    assert (data.dt, data.time_unit) == (2, "ms")
    assert_allclose(data.data[0].T, VALUES)
    path = save(time=("time", np.cumsum(VALUES[1]), DAYS), x=("time", VALUES[0], {}))
    with pytest.raises(idyn.DataError, match="not evenly spaced"):
        idyn.read(path)
    assert_array_equal(idyn.read(path, dt=1).series(0), VALUES[0])


def test_the_sizes_of_profiles_are_no_signal(save):
    path = save(
        time=("profile", np.arange(4), DAYS),
        row_size=("profile", [5, 7, 6, 6], {"sample_dimension": "obs"}),
        heat=("obs", VALUES[0], {}),
        salt=("obs", VALUES[1], {}),
    )
    with pytest.raises(idyn.SettingsError, match="Choose one with variable"):
        idyn.read(path)


@pytest.mark.parametrize("times", [np.empty(0), np.full(24, np.nan)])
def test_a_template_is_not_called_damaged(save, times):
    path = save(time=("time", times, DAYS), level=("time", times, {}))
    with pytest.raises(idyn.FileError, match="level has no values or no times"):
        idyn.read(path)
