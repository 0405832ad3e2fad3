"""From what users hold to arrays of samples by channels, and back. It never imports pandas."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._warnings import warn

Array: TypeAlias = NDArray[np.float64]
Signal: TypeAlias = ArrayLike | Sequence[ArrayLike]

# As for the time column of a file.
UNEVEN = 0.01


def is_pandas(value: object, kind: str) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, getattr(pandas, kind))


def is_labelled(value: object) -> bool:
    return is_pandas(value, "DataFrame") or is_pandas(value, "Series")


def holds_experiments(value: object) -> bool:
    """Whether it is a list of arrays. Nested plain lists are one array, as NumPy reads them."""
    return isinstance(value, list | tuple) and any(getattr(v, "ndim", 0) > 0 for v in value)


def experiments_of(value: Any) -> list[Any]:
    return list(value) if holds_experiments(value) else [value]


def names_of(value: Any) -> list[str] | None:
    """The names of a pandas object's columns. Numbers that pandas made up are no names."""
    if not is_labelled(value):
        return None
    labels = list(value.columns) if value.ndim == 2 else [value.name]
    if all(label is None or isinstance(label, Real) for label in labels):
        return None
    return [str(label) for label in labels]


def as_floats(name: str, value: Any) -> Array:
    """Real numbers of any type as float64, with NaN for what is missing or masked."""
    if is_labelled(value):
        dtypes = list(value.dtypes) if value.ndim == 2 else [value.dtype]
        kind = np.float64 if all(dtype.kind in "biuf" for dtype in dtypes) else object
        value = value.to_numpy(kind) if not value.isna().any(axis=None) else _unmasked(value)
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(
            f"the rows of {name} differ in length; several experiments are a list of arrays"
        ) from error
    if array.dtype.kind == "O":
        for item in array.flat:
            if item is not None and not isinstance(item, Real | np.bool_):
                raise TypeError(f"{name} must hold real numbers, not {type(item).__name__}")
    elif array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    floats = np.require(array, np.float64, ["ALIGNED"])
    return np.where(value.mask, np.nan, floats) if np.ma.is_masked(value) else floats


def _unmasked(value: Any) -> Any:
    """pandas has several marks for a missing value, of which NumPy knows only NaN."""
    return np.where(value.isna(), np.nan, value.to_numpy(object))


def as_signal(name: str, value: Any) -> Array:
    array = as_floats(name, value)
    if array.ndim not in (1, 2):
        hint = f"; list({name}) makes experiments of the first axis" if array.ndim == 3 else ""
        raise ValueError(f"{name} must have the shape (T,) or (T, n), not {array.shape}{hint}")
    if len(array) == 0:
        raise ValueError(f"{name} has no samples")
    return array[:, np.newaxis] if array.ndim == 1 else array


def step_of(indexes: Sequence[Any]) -> float | None:
    """The usual step in seconds of pandas indexes that hold dates or durations."""
    if not all(is_pandas(i, "DatetimeIndex") or is_pandas(i, "TimedeltaIndex") for i in indexes):
        return None
    steps = np.concatenate([np.diff(i.values) / np.timedelta64(1, "s") for i in indexes])
    if steps.size == 0:
        return None
    if not (steps >= 0).all() or not steps.any():
        raise ValueError("the times of the index must advance; several experiments are a list")
    usual = float(np.median(steps[steps > 0]))
    if uneven := np.count_nonzero(abs(steps - usual) > UNEVEN * usual):
        message = (
            f"the index is uneven in {uneven} of {steps.size} steps: the usual step is {usual:g} s,"
            f" the shortest {steps.min():g} s and the longest {steps.max():g} s; resample it"
        )
        warn([message])
    return usual


@dataclass(frozen=True)
class Layout:
    """The form in which signals were given, so that results go back in it."""

    several: bool
    #: Whether one channel has the shape (T,). Mixing that with (T, 1) broadcasts to (T, T).
    flat: bool = True
    indexes: Sequence[Any] | None = None

    def arrange(self, arrays: Sequence[Array], names: Sequence[str]) -> Any:
        flat = self.flat and len(names) == 1
        results: list[Any] = [array[:, 0] if flat else array for array in arrays]
        if self.indexes is not None:
            pandas = sys.modules["pandas"]
            kind = pandas.Series if flat else pandas.DataFrame
            labels = {"name": names[0]} if flat else {"columns": list(names)}
            results = [kind(r, i, **labels) for r, i in zip(results, self.indexes, strict=True)]
        return results if self.several else results[0]
