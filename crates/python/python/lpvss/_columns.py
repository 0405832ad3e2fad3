"""A data frame's columns, in the form in which the reader of files takes them."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._arrays import Array, as_floats
from ._frames import Table, adopted, is_pandas

Times: TypeAlias = tuple[str, NDArray[np.int64]]
Columns: TypeAlias = list[tuple[str, Array | Times | list[str]]]


def is_frame(value: object) -> bool:
    return is_pandas(value) or isinstance(adopted(value), Table)


def times(column: Any) -> Times | None:
    """The kind of dates or durations that a column or an index holds, and their nanoseconds."""
    kind = getattr(column, "dtype", None)
    kind = column.type if kind is None else kind
    has_zone = any(getattr(kind, name, None) for name in ("tz", "time_zone"))
    if is_pandas(kind, "PeriodDtype"):
        column = column.array.to_timestamp()
    elif is_pandas(column, "Series", "Index"):
        if kind.kind not in "mM":
            return None
        column = column.to_numpy(f"{kind.kind}8[ns]")
    values = np.asarray(column)
    if values.dtype.kind not in "mM":
        return None
    ticks = values.astype(f"{values.dtype.kind}8[ns]").view(np.int64)
    return "elapsed" if values.dtype.kind == "m" else "utc" if has_zone else "local", ticks


def _converted(column: Any) -> Array | Times | list[str]:
    if (found := times(column)) is not None:
        return found
    try:
        return as_floats("a column", column)
    except TypeError:
        return ["" if cell is None else str(cell) for cell in np.asarray(column, object)]


def columns_of(frame: Any) -> Columns:
    """The columns, and after them each level of a pandas index that says more than the row."""
    if isinstance(table := adopted(frame), Table):
        named = list(zip(table.names, table.columns, strict=True))
    else:
        frame = frame.to_frame() if frame.ndim == 1 else frame
        named = [(_title(name), column) for name, column in frame.items()]
        for k, name in enumerate(_levels(frame)):
            if name not in frame.columns and not is_pandas(frame.index, "RangeIndex"):
                named.append((name, frame.index.get_level_values(k).to_series()))
    return [(name, _converted(column)) for name, column in named]


def time_index(frame: Any) -> str | None:
    """The name of a pandas index of dates or durations."""
    is_timed = is_pandas(frame) and frame.index.nlevels == 1 and times(frame.index) is not None
    return _levels(frame)[0] if is_timed else None


def _title(name: object) -> str:
    return ".".join(map(str, name)) if isinstance(name, tuple) else str(name)


def _levels(frame: Any) -> list[str]:
    names = frame.index.names
    unnamed = ["index"] if len(names) == 1 else [f"level_{k}" for k in range(len(names))]
    return [own if name is None else str(name) for name, own in zip(names, unnamed, strict=True)]
