"""Writes the HDF5 and Parquet samples that it names here, and the command's `iddata.mat`.

Needs SciPy, pandas, polars, PyArrow, PyTables and h5py.
"""

from decimal import Decimal
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import polars as pl
import scipy.io
import scipy.signal

HERE = Path(__file__).parent

times = pd.date_range("2025-01-01", periods=2, freq="100ms", name="t")
columns = {"u": [1.0, 2], "θ": [3.0, 4], "y": [5.0, 6], "n": [7, 8], "on": [True, False]}
frame = pd.DataFrame(columns | {"note": ["a", "b"]}, index=times)
levels = pd.DataFrame(
    np.arange(6.0).reshape(3, 2),
    columns=pd.MultiIndex.from_tuples([("in", "u"), ("out", "y")]),
    index=pd.MultiIndex.from_tuples([("a", 0.0), ("a", 0.5), ("b", 0.0)], names=["run", "t"]),
)
with pd.HDFStore(HERE / "frames.h5", "w") as store:
    store.put("fixed", frame.drop(columns="note"))
    store.append("table", frame, data_columns=["n"], index=False, complib="zlib", complevel=9)
    store.put("levels", levels)
    store.put("series", frame["y"])

latin = frame[["u", "y"]].set_axis(["T [°C]", "µ θ"], axis=1).rename_axis("durée")
latin.to_hdf(HERE / "latin.h5", key="log", mode="w", format="table", index=False, complevel=9)

typed = {
    "y [°C]": [1.5, None, 3.5],
    "n": np.array([1, 2, 4_000_000_000], np.uint32),
    "half": np.array([0.5, 1, 2], np.float16),
    "exact": [Decimal("-1.25"), Decimal("0.50"), Decimal("2.00")],
    "flag": [True, False, True],
    "valve": pd.Categorical(["open", "closed", "open"]),
    "elapsed": pd.to_timedelta([0, 250, 500], unit="ms"),
    "spectrum": [[1.0], [2.0, 3.0], []],
}
stamps = pd.date_range("2025-03-30 01:59:59", periods=3, freq="s", tz="Europe/Berlin")
pd.DataFrame(typed, index=stamps).to_parquet(HERE / "pandas.parquet")
polars = pl.from_pandas(pd.DataFrame(typed, index=stamps).reset_index())
polars.write_parquet(HERE / "polars.parquet")

with h5py.File(HERE / "links.h5", "w", userblock_size=512) as file:
    file["raw/ch0"] = [1.0, 2.0]
    file["raw"].attrs["sample_rate_hz"] = 50
    fields = [("pose", [("x", "f4")]), ("force", "f8", (2,))]
    file["log"] = np.array([((1,), (2, 3)), ((4,), (5, 6)), ((7,), (8, 9))], fields)
    links = {"level": "/raw/ch0", "raw/same": "ch0", "raw/up": "/", "lost": "/nowhere"}
    for name, target in links.items():
        file[name] = h5py.SoftLink(target)


def cells(*items: object) -> np.ndarray:
    row = np.empty((1, len(items)), object)
    for k, item in enumerate(items):
        row[0, k] = item
    return row


u = [(np.arange(n)[:, None] ** 2 // 7 % 5 - 2.0) for n in (60, 40)]
contents = {
    "Domain": "Time",
    "OutputData": cells(*(scipy.signal.lfilter([0, 0.5], [1, -0.8], x, 0).round(2) for x in u)),
    "OutputName": cells("level"),
    "OutputUnit": cells("m"),
    "InputData": cells(*u),
    "InputName": cells("valve"),
    "Ts": cells(0.5, 0.5),
    "TimeUnit": "seconds",
}
record = np.array([[tuple(contents.values())]], [(name, object) for name in contents])
data = scipy.io.matlab.MatlabObject(record, "iddata")
scipy.io.savemat(HERE / "../../../cli/tests/cli/iddata.mat", {"data": data}, do_compression=True)
