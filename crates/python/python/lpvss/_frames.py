"""The names of columns in pandas, polars and Arrow. It imports none of them."""

from __future__ import annotations

import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any


def _is(value: object, module: str, *kinds: str) -> bool:
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(value, tuple(getattr(loaded, kind) for kind in kinds))


def is_pandas(value: object, *kinds: str) -> bool:
    """Whether it is of one of these classes: by default a frame or a series."""
    return _is(value, "pandas", *(kinds or ("DataFrame", "Series")))


def is_nullable(value: object) -> bool:
    """Whether it is one of the arrays of pandas, which can hold `pandas.NA`."""
    return _is(value, "pandas.api.extensions", "ExtensionArray")


@dataclass(frozen=True, eq=False)
class Table:
    """A frame or a series that has no index. Only the columns that are used need hold numbers."""

    names: list[str]
    columns: list[Any]
    shape: tuple[int, ...]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __len__(self) -> int:
        return self.shape[0]


def adopted(value: Any) -> Any:
    """A polars or Arrow object as a `Table`, and anything else as it is."""
    if _is(value, "polars", "Series"):
        return Table([value.name], [value], value.shape)
    if _is(value, "polars", "DataFrame"):
        return Table(value.columns, value.get_columns(), value.shape)
    if _is(value, "pyarrow", "Table", "RecordBatch"):
        return Table(value.column_names, value.columns, value.shape)
    return value


def names_of(value: Any) -> list[str] | None:
    """The names of the columns. What a library made up is no name."""
    if isinstance(value, Table):
        is_made_up = all(re.fullmatch(r"(column_\d+)?", name) for name in value.names)
        return None if is_made_up else value.names
    if not is_pandas(value):
        return None
    return real_names(value.columns if value.ndim == 2 else [value.name])


def real_names(labels: Sequence[object]) -> list[str] | None:
    if all(label is None or isinstance(label, Real) for label in labels):
        return None
    return [str(label) for label in labels]


def take(frame: Any, places: list[int]) -> Any:
    """These columns of a frame."""
    if not isinstance(frame, Table):
        return frame.iloc[:, places]
    names, columns = ([items[k] for k in places] for items in (frame.names, frame.columns))
    return Table(names, columns, (len(frame), len(places)))
