"""Lines up new data with the channels that a model, or the training data, has."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from . import _arrays
from ._arguments import counted
from ._arrays import Signal
from ._data import Data
from ._labels import ROLES, Labels, P, U, Y
from ._warnings import warn


def as_data(u: Signal | Data, y: Signal | None, p: Signal | None) -> Data:
    if not isinstance(u, Data):
        return Data(u, y, p)
    if y is not None or p is not None:
        raise TypeError("a Data holds its own y and p, so leave them out")
    return u


def match(
    expected: Labels,
    u: Signal | Data,
    y: Signal | None,
    p: Signal | None,
    *,
    needs_outputs: bool = True,
    owner: str = "the model",
) -> Data:
    """The data with the expected channels: by name where it has them all, or else by position."""
    if isinstance(u, Data):
        data = as_data(u, y, p)
    else:
        given: list[Any] = [u, p, y]
        for role in (U, P, Y) if needs_outputs or y is not None else (U, P):
            picked = columns(u if given[role] is None else given[role], expected.names(role))
            given[role] = given[role] if picked is None else picked
        data = Data(given[U], given[Y], given[P])
        if y is None and given[U] is not u:
            data._layout = replace(data._layout, flat=_is_flat(u))

    for role in (U, P, Y) if needs_outputs else (U, P):
        (letter, noun), wanted, found = ROLES[role], expected.names(role), data._labels.names(role)
        if data._named[role] and wanted and found != wanted and set(wanted) <= set(found):
            data = data._with_role(role, [found.index(name) for name in wanted])
        elif len(found) != len(wanted):
            listed = f" ({', '.join(wanted)})" if wanted else ""
            have = f"has {len(found)}" if found else "is missing"
            raise ValueError(
                f"{owner} has {counted(len(wanted), noun)}{listed}, but {letter} {have}"
            )
    data, channels = copy.copy(data), list(data._labels.channels)
    for role in (U, P, Y):
        if not data._named[role] and len(channels[role]) == len(expected.channels[role]):
            pairs = zip(channels[role], expected.channels[role], strict=True)
            channels[role] = [(name, own or unit) for (_, own), (name, unit) in pairs]
    data._labels = replace(data._labels, channels=channels)
    warn(data._labels.differences(expected, owner))
    return data


def match_if_given(
    expected: Labels, u: Signal | Data | None, y: Signal | None, p: Signal | None
) -> Data | None:
    if u is None and (y is not None or p is not None):
        raise TypeError("y and p need the inputs u")
    return None if u is None else match(expected, u, y, p)


def padded(y: Any, u: Any, least: int) -> Any:
    """Outputs of at least `least` samples, made as long as their inputs with missing values."""
    runs, inputs = _arrays.experiments_of(y), _arrays.experiments_of(u)
    for k, (run, driven) in enumerate(zip(runs, inputs, strict=False)):
        if not (np.ndim(run) and np.ndim(driven) and least <= len(run) < len(driven)):
            continue
        if _arrays.is_labelled(run):
            longer = run.reset_index(drop=True).reindex(range(len(driven)))
            runs[k] = longer.set_axis(driven.index) if _arrays.is_labelled(driven) else longer
        else:
            known = _arrays.as_floats("y", run)
            rest = np.full((len(driven) - len(known), *known.shape[1:]), np.nan)
            runs[k] = np.concatenate([known, rest])
    return runs if _arrays.holds_experiments(y) else runs[0]


def columns(signal: Any, names: list[str]) -> Any:
    """These columns of a data frame, or of each in a list. None unless they are all there."""
    picked = []
    for frame in _arrays.experiments_of(signal):
        found = _arrays.names_of(frame)
        if not names or found is None or frame.ndim != 2 or not set(names) <= set(found):
            return None
        if twice := [name for name in names if found.count(name) > 1]:
            raise ValueError(f"two columns are named {twice[0]}")
        picked.append(frame.iloc[:, [found.index(name) for name in names]])
    return picked if _arrays.holds_experiments(signal) else picked[0]


def _is_flat(frames: Any) -> bool:
    return bool(_arrays.experiments_of(frames)[0].shape[1] != 1)
