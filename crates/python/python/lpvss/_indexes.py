"""What a pandas index says of the rows: their experiments, their order and their sample time."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _columns, _native
from ._frames import is_pandas
from ._warnings import warn

Rows: TypeAlias = NDArray[np.intp] | slice
#: The name, the rows and the times of an experiment.
Run: TypeAlias = tuple[str, Rows, Any]


def compare(indexes: Mapping[str, Any]) -> None:
    """Warns where the signals of one experiment, by their letters, have different indexes."""
    letters = list(indexes)
    warn(
        f"{letters[0]} and {letter} have different indexes, and their rows are paired by position:"
        " align them first, as `lpvss.read([u, y], join=True)` does by their times, or pass arrays"
        for letter in letters[1:]
        if not indexes[letter].equals(indexes[letters[0]])
    )


def experiments(index: Any) -> list[Run]:
    """The name, the rows and the times of each experiment.

    In a MultiIndex the last level of numbers or times is the time, and the others name the run.
    """
    if index is None or index.nlevels == 1:
        return [("", slice(None), index)]
    levels = [index.get_level_values(k) for k in range(index.nlevels)]
    time = max((k for k, level in enumerate(levels) if _could_be_time(level)), default=-1)
    runs, keys = index.droplevel(time).factorize(use_na_sentinel=False)
    parts = np.split(np.argsort(runs, kind="stable"), np.cumsum(np.bincount(runs))[:-1])
    if len(parts) > (longest := max(map(len, parts))):
        message = (
            f"the MultiIndex is read as {len(parts)} experiments of at most {longest} samples, with"
            " its last level of numbers as the time. If that is wrong, swap or drop levels"
        )
        warn([message])
    return [(str(key), rows, levels[time][rows]) for key, rows in zip(keys, parts, strict=True)]


def _could_be_time(level: Any) -> bool:
    return level.dtype.kind in "iufmM" or is_pandas(level, "PeriodIndex")


def check_order(times: Sequence[Any]) -> None:
    """Warns of an index of numbers that goes back, as that of joined or shuffled runs does."""
    for index in times:
        if index is not None and index.dtype.kind in "iuf" and not index.is_monotonic_increasing:
            values = index.to_numpy(float, na_value=np.nan)
            row = np.argmin(values[1:] >= values[:-1]) + 2
            message = (
                f"the index goes back at row {row}, but the rows are run as one record in their"
                " order. Several experiments are a list, or have a MultiIndex"
            )
            return warn([message])


def timeline(runs: list[list[Run]]) -> tuple[list[list[Run]], float | None]:
    """Each object's experiments, split at their pauses, and their step in seconds.

    That takes indexes of dates or durations, which are read as the time column of a file is.
    """
    flat = [(k, run) for k, own in enumerate(runs) for run in own]
    found = [None if index is None else _columns.times(index) for _, (_, _, index) in flat]
    stamps = [each for each in found if each is not None]
    if len(stamps) < len(flat):
        return runs, None
    lengths = [len(ticks) for _, ticks in stamps]
    owners, starts = np.repeat(np.arange(len(flat)), lengths), np.cumsum([0, *lengths])
    ticks = np.concatenate([ticks for _, ticks in stamps])
    columns: _columns.Columns = [("index", (stamps[0][0], ticks)), ("run", owners.astype(float))]
    try:
        [file] = _native.open_all([("the frame", columns)], None, None, False)
        read = file.timeline("index", "run" if len(flat) > 1 else None)
    except ValueError as error:
        fault = str(error).partition(";")[0]
        message = f"the times of the index must advance; several experiments are a list ({fault})"
        raise ValueError(message) from None
    hint = " (`lpvss.read` takes frames, and such options as keywords)"
    warn(warning + hint * ("--" in warning) for warning in read["warnings"])

    split: list[list[Run]] = [[] for _ in runs]
    for part in read["rows"]:
        owner = owners[part[0]]
        (k, (name, rows, index)), own = flat[owner], part - starts[owner]
        if len(own) < len(index) or own[0] > 0:
            rows, index = own if isinstance(rows, slice) else rows[own], index[own]
        split[k].append((name, rows, index))
    return split, read["sample_time"]
