"""From what users hold to arrays of samples by channels."""

import sys
from collections.abc import Sequence
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._frames import Table, adopted, is_nullable, is_pandas

Array: TypeAlias = NDArray[np.float64]
Signal: TypeAlias = ArrayLike | Sequence[ArrayLike]


def holds_experiments(value: object) -> bool:
    """Whether it is a list of arrays. Nested plain lists are one array, as NumPy reads them."""
    return isinstance(value, list | tuple) and any(getattr(v, "shape", ()) for v in value)


def experiments_of(value: Any) -> list[Any]:
    return [adopted(run) for run in (value if holds_experiments(value) else [value])]


def as_floats(name: str, value: Any) -> Array:
    """Real numbers of any type as float64, with NaN for what is missing or masked."""
    if isinstance(value, Table):
        columns = [as_floats(name, column) for column in value.columns]
        return np.array(columns, np.float64).T.reshape(value.shape)
    if is_nullable(value):
        value = sys.modules["pandas"].Series(value)
    if is_pandas(value):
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
        if (pandas := sys.modules.get("pandas")) is not None:
            array = np.where(pandas.isna(array), np.nan, array)
        for item in array.flat:
            if item is not None and not isinstance(item, Real | np.bool_):
                raise TypeError(f"{name} must hold real numbers, not {type(item).__name__}")
    elif array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    floats = np.require(array, np.float64, ["ALIGNED"])
    return np.where(value.mask, np.nan, floats) if isinstance(value, np.ma.MaskedArray) else floats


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
