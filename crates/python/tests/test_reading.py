"""What a file says about itself reaches Python."""

from pathlib import Path

import lpvss
import numpy as np
import pandas as pd
import polars as pl
import pytest

IDDATA = Path(__file__).parents[2] / "cli/tests/cli/iddata.mat"


def test_an_iddata_needs_no_columns():
    data = lpvss.read(IDDATA)
    assert (len(data), data.sample_time, data.outputs) == (2, 0.5, ["level"])
    y = lpvss.inspect(IDDATA).signals[1]
    assert (y.name, y.labels, y.experiments) == ("data.y", [("data.level", "m")], [60, 40])


def test_a_signal_that_is_logged_on_change_is_held(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("t,u,y\n0,0,0\n1,0,1\n4,6,4\n5,6,5\n")
    with pytest.warns(lpvss.LpvssWarning, match="hold"):
        lpvss.read(log, "u", "y", time="t", resample=1)
    held = lpvss.read(log, "u", "y", time="t", resample=1, hold="u")
    assert held.u.tolist() == [0, 0, 0, 0, 6, 6]
    with pytest.raises(TypeError, match="inputs"):
        lpvss.read(log)


def topics():
    """An input every 10 ms, and an output 3 ms after each."""
    index = pd.date_range("2025-01-01", periods=100, freq="10ms", name="t")
    u = pd.Series(np.arange(100.0), index, name="u")
    return u, pd.Series(np.cos(np.arange(100)), index + pd.Timedelta(3, "ms"), name="y")


@pytest.mark.filterwarnings("ignore:.*their own times")
def test_files_and_frames_are_joined_alike():
    u, y = topics()
    u.to_csv("u.csv")
    y.to_frame().to_parquet("y.parquet")
    rows = pd.concat([u, y], axis=1, sort=True).melt(ignore_index=False).dropna()
    for data in (
        lpvss.read(["u.csv", "y.parquet"], "u", "y", join=True),
        lpvss.read([u, y], "u", "y", join=True),
        lpvss.read(rows, "u", "y", long=["variable", "value"]),
        lpvss.read(pl.from_pandas(rows.reset_index()), "u", "y", long="variable,value"),
    ):
        assert data.sample_time == 0.01 and np.array_equal(data.y, y)
        assert np.allclose(data.u[:-1], u[:-1] + 0.3)
    assert [s.name for s in lpvss.inspect(rows, long="variable,value").signals] == ["u", "y"]
    with pytest.raises(ValueError, match="join"):
        lpvss.read([u, y], "u", "y")


def test_signals_are_held_back_and_unwrapped():
    frame = pd.DataFrame({"t": [0, 2, 3], "u": [0, 5, 6], "y [deg]": [350, 10, 20]})
    with pytest.warns(lpvss.LpvssWarning):
        data = lpvss.read(frame, "u", "y", time="t", resample=1, hold_back="u", unwrap="y")
    assert data.u.tolist() == [0, 5, 5, 6]
    assert np.array_equal(data.y, [350, np.nan, 370, 380], equal_nan=True)


@pytest.mark.filterwarnings("ignore:.*(uneven|rounded)")
def test_an_index_has_the_sample_time_of_its_file():
    jitter = np.random.default_rng(0).exponential(0.1, 400)
    for seconds in (np.arange(400) // 4, np.arange(400) + jitter, np.round(np.arange(400) / 80, 2)):
        index = pd.Timestamp("2025-01-01") + pd.to_timedelta(np.round(seconds * 1e3), "ms")
        u = pd.Series(0.0, index.rename("t"), name="u")
        u.to_csv("u.csv")
        step = lpvss.read("u.csv", "u", time="t").sample_time
        assert lpvss.Data(u).sample_time == lpvss.read(u, "u").sample_time == step


def test_a_pause_in_an_index_begins_an_experiment(named, test, frame_of):
    seconds = np.r_[:100, 1000:1200]
    frame = frame_of(*test).set_axis(pd.to_timedelta(seconds, "s"))
    with pytest.warns(lpvss.LpvssWarning, match="pause of 901 s"):
        whole = named.simulate(frame)
    apart = pd.concat(named.simulate([frame[:100], frame[100:]]))
    pd.testing.assert_series_equal(whole, apart)
    with pytest.warns(lpvss.LpvssWarning, match="newest row first"):
        pd.testing.assert_series_equal(named.simulate(frame[99::-1]), apart[99::-1])
    with pytest.raises(ValueError, match="must advance"):
        named.simulate(pd.concat([frame, frame]))


def test_periods_summer_time_and_nullable_arrays():
    hours = pd.period_range("2025-01-01", periods=5, freq="h")
    assert lpvss.Data(pd.Series(0.0, hours)).sample_time == 3600
    local = pd.date_range("2025-10-26", periods=50, freq="5min", tz="Europe/Berlin")
    local = (local + pd.Timedelta(1, "h")).tz_localize(None)
    with pytest.warns(lpvss.LpvssWarning, match="repeats an hour"):
        assert lpvss.Data(pd.Series(0.0, local)).sample_time == 300
    gaps = [1, pd.NA, 0]
    for y in (gaps, np.array(gaps), *(pd.array(gaps, t) for t in ("Int64", "Float64", "boolean"))):
        assert np.array_equal(lpvss.Data([1, 2, 3], y).y, [1, np.nan, 0], equal_nan=True)


@pytest.mark.parametrize("codec", ["snappy", "zstd", "gzip", "brotli", "lz4", None])
def test_parquet_is_read_as_it_was_written(codec):
    r = np.random.default_rng(0)
    frame = pd.DataFrame({"y": r.normal(size=9000), "n": r.integers(0, 5, 9000)})
    frame.loc[::7, "y"] = np.nan
    frame["t"] = pd.to_timedelta(np.arange(9000) * 250, "ms")
    frame.to_parquet("pandas.parquet", compression=codec, row_group_size=5000)
    frame.to_parquet("v2.parquet", compression=codec, data_page_version="2.0", data_page_size=999)
    pl.from_pandas(frame).write_parquet("polars.parquet", compression=codec or "uncompressed")
    for name in ("pandas", "v2", "polars"):
        data = lpvss.read(f"{name}.parquet", "n", "y", time="t", rows="11:")
        assert data.sample_time == 0.25 and np.array_equal(data.u, frame["n"][10:])
        assert np.array_equal(data.y, frame["y"][10:], equal_nan=True)
