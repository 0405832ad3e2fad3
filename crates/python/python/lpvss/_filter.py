"""A Kalman filter for a model."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _native
from ._arguments import number, optional_text
from ._arrays import Signal
from ._data import Data
from ._labels import Labels, P, U, Y
from ._matching import Point, match, point
from ._warnings import warn

if TYPE_CHECKING:
    from ._description import Description


@dataclass(frozen=True, eq=False)
class Estimates:
    """What a `KalmanFilter` gives. `estimates["soc"]` and `estimates["soc_std"]` pick a column.

    Attributes:
        names: The outputs without their noise, the states x1, x2 and so on, and any unknown signal.
        mean: The estimates, with a column for each name: an array, a data frame for pandas
            inputs, or a list of those for several experiments. One `step` gives one row.
        std: Their standard deviations, likewise.
    """

    names: list[str]
    mean: Any
    std: Any

    def __getitem__(self, name: str) -> Any:
        table, own = self.mean, name
        if name not in self.names:
            table, own = self.std, name.removesuffix("_std")
        if own not in self.names:
            raise KeyError(f"{name}: the estimates are {', '.join(self.names)}")

        def column(run: Any) -> Any:
            return run[..., self.names.index(own)] if isinstance(run, np.ndarray) else run[own]

        return [column(run) for run in table] if isinstance(table, list) else column(table)


class KalmanFilter:
    """A Kalman filter for any model, with the noise covariances of its fit.

    Args:
        model: The model.
        unknown: A scheduling signal that is not measured, for the filter to estimate. The methods'
            `p` then leaves it out.
        integrates: One input's name and a factor: the unknown signal grows by their product in each
            sample. Without this it wanders.
    """

    def __init__(
        self,
        model: Description,
        *,
        unknown: str | None = None,
        integrates: Mapping[str, float] | None = None,
    ) -> None:
        growth = None
        if integrates is not None:
            if not isinstance(integrates, Mapping) or len(integrates) != 1:
                raise TypeError(f"integrates must map one input to its factor, not {integrates!r}")
            [(name, factor)] = integrates.items()
            growth = name, number("the factor", factor)
        self._native = _native.Filter(model._native, optional_text("unknown", unknown), growth)
        self._labels, self._names = Labels(**self._native.labels()), self._native.names()

    def run(
        self, u: Signal | Data, y: Signal | None = None, p: Signal | Point | None = None
    ) -> Estimates:
        """The estimates after each sample, from a fresh start. `y` may have NaN for gaps."""
        data = match(self._labels, u, y, p)
        runs, warnings = self._native.run(data._experiments)
        warn(list(dict.fromkeys(self._native.warnings() + warnings)))
        layout = replace(data._layout, flat=False)
        mean, std = (layout.arrange([run[k] for run in runs], self._names) for k in (0, 1))
        return Estimates(list(self._names), mean, std)

    def step(self, u: Point | None, y: Point, p: Point | None = None) -> Estimates:
        """Takes in one sample, and gives the estimates after it. NaN in `y` corrects nothing."""
        inputs, scheduling, outputs = (self._labels.names(role) for role in (U, P, Y))
        measured = point("y", y, outputs, may_miss=True)
        mean, std = self._native.step(point("u", u, inputs), point("p", p, scheduling), measured)
        return Estimates(list(self._names), np.array(mean), np.array(std))

    def reset(self) -> None:
        """Returns to before the first `step`."""
        self._native.reset()

    def export(self, path: str | os.PathLike[str]) -> list[Path]:
        """Writes the model and the filter as PATH.c and PATH.h, and returns those paths."""
        files, warnings = self._native.export(path)
        warn(warnings)
        return files
