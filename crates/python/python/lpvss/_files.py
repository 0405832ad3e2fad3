"""Data from files, and example data."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from os import PathLike, fspath
from typing import Any, Literal, TypeAlias, cast

import numpy as np

from . import _columns, _native
from ._arguments import Step, count, counted, optional_number, optional_text, step_and_unit
from ._arrays import Array
from ._data import Data, Experiment
from ._labels import ROLES, Labels, U, Y
from ._model import FilePath, Model
from ._warnings import warn

Columns: TypeAlias = str | int | Sequence[str | int]
#: A path, or a frame or series of pandas, polars or Arrow.
Source: TypeAlias = FilePath | Any


def read(
    path: Source | Sequence[Source],
    u: Columns | None = None,
    y: Columns | None = None,
    p: Columns | None = None,
    *,
    model: Model | None = None,
    experiment: str | int | None = None,
    rows: str | None = None,
    fill: Literal["hold", "linear"] | None = None,
    time: str | int | None = None,
    sample_time: Step | str | None = None,
    time_unit: str | None = None,
    resample: float | None = None,
    hold: Columns | None = None,
    hold_back: Columns | None = None,
    unwrap: Columns | None = None,
    join: bool = False,
    long: Columns | None = None,
    decimal: Literal["point", "comma"] | None = None,
) -> Data:
    """Reads signals from delimited text, xlsx, Parquet, MAT, HDF5, NPY or NPZ, as the commands do.

    Args:
        path: A file or a data frame, or a list of them. Each is an experiment. The index of a
            frame follows its columns, and is the `time` if it holds dates or durations.
        u: The inputs' columns, in a list or between commas: names ("soc"), numbers from 1,
            struct fields ("meas.Current"), matrices ("exp_p") or their channels ("exp_p:2").
            A file with one MATLAB `iddata` needs neither u nor y.
        y: The outputs' columns.
        p: The scheduling signals' columns.
        model: A model, whose columns stand for those that are not named here.
        experiment: A column whose values tell the experiments in a file apart.
        rows: The rows to use, counted from 1 with both ends included: "1:500", "501:end".
        fill: How to fill gaps in the inputs and the scheduling, which are otherwise an error.
        time: A column of times or dates, or both as "date,time". It gives the sample time, and a
            pause in it begins a new experiment.
        sample_time: The time between samples, where the file does not give it: a number, or the
            name of one in the file ("Ts").
        time_unit: The unit of time, where the file gives none.
        resample: A step at which to interpolate every signal. An output is missing where none was
            measured within half a step.
        hold: Signals that are logged on change. Each keeps its last value through gaps, and when
            it is resampled.
        hold_back: The same for a logger that stamps the end of each interval.
        unwrap: Angles or counts that wrap around. The period is that of the unit, or else of the
            range; "angle=4096" gives it.
        join: The files are parts of one experiment, each with its own time column.
        long: For a table with a row for each value: the column of the signals' names, and that of
            their values.
        decimal: The decimal mark, for a text file where 1,234 could be read two ways.

    Raises:
        ValueError: The file is damaged or foreign, or lacks a column or a value.
        OSError: It cannot be opened.
    """
    is_one = isinstance(path, str | PathLike) or _columns.is_frame(path)
    paths = [path] if is_one else list(cast(Iterable[Source], path))
    if not isinstance(sample_time, str):
        sample_time, time_unit = step_and_unit(sample_time, time_unit)
    known = Labels([[], [], []]) if model is None else model._labels
    options = {
        "rows": optional_text("rows", rows),
        "fill": optional_text("fill", fill),
        "resample": optional_number("resample", resample),
    }
    lists = {"hold": hold, "hold_back": hold_back, "unwrap": unwrap}
    chosen = {name: None if own is None else _selectors(own) for name, own in lists.items()}
    experiments: list[Experiment] = []
    titles: list[str] = []
    first: Labels | None = None
    for file, source in zip(_open(paths, decimal, long, join), paths, strict=False):
        each, index = file.name(), None if join else _columns.time_index(source)
        times = known.time_column if index is None else index
        given = enumerate((u, p, y))
        columns = [known.names(role) if own is None else _selectors(own) for role, own in given]
        if u is None and model is None:
            names = file.inputs_and_outputs()
            if names is None:
                raise TypeError("read needs the inputs u, or a model that remembers its columns")
            columns[U], columns[Y] = names[:1], columns[Y] or names[1:]
        if y is None and not all(file.contains(name) for name in columns[Y]):
            columns[Y] = []
        like = first or known
        request = {
            "like": (like.sample_time, like.time_unit),
            "columns": columns,
            "sample_time": _sample_time(file, sample_time),
            "experiment": _column(file, experiment, known.experiment_column),
            "time": _column(file, time, times if sample_time is None else None),
        }
        loaded = file.load(options | chosen | request)
        labels = Labels(**loaded["labels"]).with_time_unit(optional_text("time_unit", time_unit))
        warn(loaded["warnings"])
        if experiment is None and not labels.experiment_column and file.contains("experiment"):
            advice = 'experiment="experiment" splits it'
            warn([f"{each} is read as one run, though it has a column `experiment`: {advice}"])
        first = first or labels
        _compare(each, labels, first)
        experiments += loaded["experiments"]
        titles += loaded["names"]
    if first is None:
        raise ValueError("the list of files is empty")
    several = not (is_one or join) or first.experiment_column is not None
    return Data._of(experiments, first, titles, several or len(experiments) > 1)


def _open(
    sources: list[Source], decimal: str | None, long: Columns | None, join: bool
) -> list[_native.DataFile]:
    def native(source: Source, k: int) -> object:
        name = f"frame {k + 1}" if len(sources) > 1 else "the frame"
        return (name, _columns.columns_of(source)) if _columns.is_frame(source) else fspath(source)

    if not isinstance(join, bool | np.bool_):
        raise TypeError(f"join must be True or False, not {join!r}")
    pair = None if long is None else ",".join(f'"{name}"' for name in _selectors(long))
    natives = [native(source, k) for k, source in enumerate(sources)]
    return _native.open_all(natives, optional_text("decimal", decimal), pair, join)


def _selectors(columns: Columns) -> list[str]:
    if isinstance(columns, str):
        return _native.split_columns(columns)
    return [str(column) for column in (columns if isinstance(columns, Iterable) else [columns])]


def _column(file: _native.DataFile, given: str | int | None, known: str | None) -> str | None:
    """A file need not have a column that the model remembers, and an empty name turns one off."""
    if given is not None:
        return str(given) or None
    return known if known is not None and file.contains(known) else None


def _sample_time(file: _native.DataFile, given: float | str | None) -> float | None:
    """The number that was given, or the one that the file holds under that name."""
    if not isinstance(given, str):
        return optional_number("sample_time", given)
    unused = ("experiment", "time", "rows", "fill", "sample_time", "resample")
    request = dict.fromkeys((*unused, "like", "hold", "hold_back", "unwrap"))
    values = file.load(request | {"columns": [[], [], [given]]})["experiments"][0][Y]
    steps = np.unique(values[~np.isnan(values)])
    if len(steps) != 1:
        raise ValueError(f"{given} has several values; time= takes a column of times")
    return float(steps[0])


def _compare(path: FilePath, labels: Labels, first: Labels) -> None:
    for (letter, noun), own, theirs in zip(ROLES, labels.channels, first.channels, strict=True):
        if len(own) != len(theirs):
            found = counted(len(own), noun)
            raise ValueError(
                f"{letter} selects {found} in {path}, but {len(theirs)} in the first file"
            )
    warn(f"{path}: {difference}" for difference in labels.differences(first, "the first file"))


@dataclass(frozen=True, eq=False)
class Column:
    """A numeric column or array of a file.

    Attributes:
        name: What `read` calls it.
        unit: Its unit, if the file gives one.
        samples: Its length.
        channels: The number of values in each sample.
        min: The least finite value of each channel.
        max: The greatest.
        mean: The mean.
        missing: How many values are empty, NaN, or marked as bad by the instrument.
        labels: The name and unit of each channel, where the file names them as an `iddata` does.
        sample_time: The sample time that the file states for it.
        time_unit: The unit of that sample time.
        experiments: The length of each experiment, if it holds several.
    """

    name: str
    unit: str | None
    samples: int
    channels: int
    min: Array
    max: Array
    mean: Array
    missing: int
    labels: Sequence[tuple[str, str | None]] = ()
    sample_time: float | None = field(default_factory=lambda: None)
    time_unit: str | None = field(default_factory=lambda: None)
    experiments: Sequence[int] = ()


@dataclass(frozen=True, eq=False)
class Contents:
    """What a data file holds.

    Attributes:
        signals: The numeric columns and arrays, in the file's order.
        skipped: For each other column or variable, why it is no signal.
    """

    signals: list[Column]
    skipped: dict[str, str]


def inspect(
    path: Source, *, long: Columns | None = None, decimal: Literal["point", "comma"] | None = None
) -> Contents:
    """Lists the signals in a data file with their shapes and ranges, as `lpvss inspect` does.

    `long` and `decimal` are those of `read`.
    """
    summary = _open([path], decimal, long, False)[0].summary()
    warn(summary["warnings"])
    signals = [
        Column(**fields | {name: np.array(fields[name]) for name in ("min", "max", "mean")})
        for fields in summary["signals"]
    ]
    return Contents(signals, dict(summary["skipped"]))


def generate(name: Literal["training", "validation", "test_a", "test_b"], seed: int = 0) -> Data:
    """One of the paper's simulated data sets, with the values that `lpvss generate` writes.

    "training", "validation" and "test_a" have 3200, 1280 and 30 experiments of 200 samples.
    "test_b" is one long experiment that goes far outside their range.
    """
    experiments = _native.generate(name, count("seed", seed))
    roles = (["u"], ["p1", "p2", "p3"], ["y"])
    labels = Labels([[(channel, None) for channel in role] for role in roles], "experiment")
    return Data._of(experiments, labels, [], several=True)
