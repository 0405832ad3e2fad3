"""Experiments with their names."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from . import _arrays, _frames, _indexes
from ._arguments import Step, counted, optional_text, step_and_unit
from ._arrays import Array, Signal
from ._labels import ROLES, Labels, P, U, Y
from ._layout import Layout

Experiment: TypeAlias = tuple[Array, Array, Array]


class Data:
    """One or more experiments, which can stand for `u`, `y` and `p` wherever those are taken.

    Use it to name plain arrays, or to pass validation data. `read` and `generate` return one.
    `len` counts the experiments, and an index or a slice selects some.

    Args:
        u: The inputs, of shape (T,) or (T, n) and any real type: an array, or a frame or series
            of pandas, polars or Arrow. Several experiments are a list of those, or have a MultiIndex.
        y: The outputs, likewise. NaN marks a missing value.
        p: The measured scheduling signals, likewise.
        inputs: Names for the channels of `u`: by default those of the frame, or u1, u2 and so on.
        scheduling: Names for those of `p`. Without any, a channel that equals an input or an
            output takes its name, so that the guarantee is worded for that case.
        outputs: Names for those of `y`.
        units: The unit of each name. They are labels: nothing is converted.
        sample_time: The time between samples, as a number or a duration: by default that of a
            pandas index of dates, periods or durations, in seconds. A pause in it begins a new
            experiment.
        time_unit: The unit of `sample_time`.
    """

    _experiments: list[Experiment]
    _labels: Labels
    _layout: Layout
    #: For each role, whether its names are the user's own.
    _named: list[bool]
    #: What a report calls each experiment, if they have names.
    _titles: list[str]

    def __init__(
        self,
        u: Signal,
        y: Signal | None = None,
        p: Signal | None = None,
        *,
        inputs: Sequence[str] | None = None,
        scheduling: Sequence[str] | None = None,
        outputs: Sequence[str] | None = None,
        units: Mapping[str, str] | None = None,
        sample_time: Step | None = None,
        time_unit: str | None = None,
    ) -> None:
        if u is None:
            raise TypeError("u must hold real numbers, not None")
        given = [[] if signal is None else _arrays.experiments_of(signal) for signal in (u, p, y)]
        found = [_align(ROLES[role][0], given[role]) for role in (U, P, Y)]
        chosen = zip((inputs, scheduling, outputs), found, strict=True)
        names = [own if typed is None else typed for typed, own in chosen]
        self._named = [own is not None for own in names]

        whole = _convert(given)
        runs = [_indexes.experiments(_index(given, k)) for k in range(len(whole))]
        (step, time_unit), unit = step_and_unit(sample_time, time_unit), None
        if step is None:
            runs, step = _indexes.timeline(runs)
            unit = None if step is None else "s"
        parts = [[rows for _, rows, _ in each] for each in runs]
        pairs = zip(whole, parts, strict=True)
        self._experiments = [(u[r], p[r], y[r]) for (u, p, y), rows in pairs for r in rows]
        titles, _, times = zip(*(run for each in runs for run in each), strict=True)
        self._titles = list(titles) if all(titles) else []
        _indexes.check_order(times)

        labelled = (given[r] for r in (Y, U) if given[r] and all(map(_frames.is_pandas, given[r])))
        indexes = [value.index for value in next(labelled, [])] or None
        flat = np.shape((given[Y] or given[U])[0])[1:] != (1,)
        is_split = any(not isinstance(rows, slice) for own in parts for rows in own)
        self._layout = Layout(
            _arrays.holds_experiments(u), flat, indexes, parts if is_split else None
        )

        roles, units = _complete(names, self._experiments), units or {}
        if unknown := set(units).difference(*roles):
            raise ValueError(f"units names no channel in {sorted(unknown)}")
        channels = [[(n, optional_text("a unit", units.get(n))) for n in role] for role in roles]
        labels = Labels(channels, sample_time=step, time_unit=unit)
        self._labels = labels.with_time_unit(time_unit)

    @classmethod
    def _of(
        cls, experiments: list[Experiment], labels: Labels, titles: list[str], several: bool
    ) -> Data:
        data = cls.__new__(cls)
        data._experiments, data._labels, data._titles = experiments, labels, titles
        data._layout, data._named = Layout(several), [True] * 3
        return data

    def _signal(self, role: int) -> Any:
        names = self._labels.names(role)
        return self._layout.arrange([e[role] for e in self._experiments], names) if names else None

    @property
    def u(self) -> Any:
        """The inputs: an array or a pandas object, or a list of them for several experiments."""
        return self._signal(U)

    @property
    def p(self) -> Any:
        """The scheduling signals likewise, or None."""
        return self._signal(P)

    @property
    def y(self) -> Any:
        """The outputs likewise, or None."""
        return self._signal(Y)

    @property
    def inputs(self) -> list[str]:
        """The names of the inputs."""
        return self._labels.names(U)

    @property
    def scheduling(self) -> list[str]:
        """The names of the scheduling signals."""
        return self._labels.names(P)

    @property
    def outputs(self) -> list[str]:
        """The names of the outputs."""
        return self._labels.names(Y)

    @property
    def sample_time(self) -> float | None:
        """The time between samples, if it is known."""
        return self._labels.sample_time

    def __len__(self) -> int:
        return len(self._experiments)

    def __getitem__(self, which: int | slice) -> Data:
        places = range(len(self))[which]
        chosen = places if isinstance(places, range) else [places]
        if not chosen:
            raise ValueError(f"{which} selects none of {counted(len(self), 'experiment')}")
        part = copy.copy(self)
        part._experiments = [self._experiments[k] for k in chosen]
        part._titles = self._titles and [self._titles[k] for k in chosen]
        part._layout = self._layout.select(chosen, isinstance(places, range))
        return part

    def __repr__(self) -> str:
        samples = counted(sum(len(u) for u, _, _ in self._experiments), "sample")
        roles = ", ".join(f"{ROLES[role][0]}={self._labels.names(role)}" for role in (U, P, Y))
        return f"<lpvss.Data: {samples} in {counted(len(self), 'experiment')}, {roles}>"

    def _with_role(self, role: int, places: Sequence[int]) -> Data:
        """The same data with only these channels in one role."""
        data, channels = copy.copy(self), list(self._labels.channels)
        channels[role] = [channels[role][k] for k in places]
        data._labels, data._experiments = replace(self._labels, channels=channels), []
        for experiment in self._experiments:
            u, p, y = (s[:, places] if r == role else s for r, s in enumerate(experiment))
            data._experiments.append((u, p, y))
        return data


def _align(letter: str, values: list[Any]) -> list[str] | None:
    """The names of one role. Experiments whose columns come in another order are put in order."""
    each = [_frames.names_of(value) for value in values]
    first = next((names for names in each if names is not None), None)
    for k, names in enumerate(each):
        if first is not None and names is not None and names != first:
            if sorted(names) != sorted(first):
                raise ValueError(f"{letter} has {names} in experiment {k + 1}, but {first} before")
            values[k] = _frames.take(values[k], [names.index(name) for name in first])
    return first


def _index(given: list[list[Any]], k: int) -> Any:
    """The pandas index of the k-th of the objects given for each role, if one has any."""
    signals = {ROLES[role][0]: given[role][k] for role in (Y, U, P) if given[role]}
    indexes = {letter: s.index for letter, s in signals.items() if _frames.is_pandas(s)}
    _indexes.compare(indexes)
    return max(indexes.values(), key=lambda index: index.nlevels, default=None)


def _convert(given: list[list[Any]]) -> list[Experiment]:
    """The experiments as arrays, if their sizes agree. A role that is absent has no channel."""
    experiments: list[Experiment] = []
    for (letter, _), values in zip(ROLES, given, strict=True):
        if values and len(values) != len(given[U]):
            raise ValueError(
                f"u has {counted(len(given[U]), 'experiment')} and {letter} has {len(values)}:"
                " a list holds experiments, and numpy.column_stack joins channels"
            )
    for k, inputs in enumerate(given[U]):
        where = f" of experiment {k + 1}" if len(given[U]) > 1 else ""
        u = _arrays.as_signal(f"u{where}", inputs)
        p, y = (
            _arrays.as_signal(ROLES[role][0] + where, given[role][k]) if given[role] else u[:, :0]
            for role in (P, Y)
        )
        experiments.append((u, p, y))
        for (letter, _), signal, first in zip(ROLES, (u, p, y), experiments[0], strict=True):
            if len(signal) != len(u):
                raise ValueError(
                    f"the signals{where} differ in length: u has {counted(len(u), 'sample')} and"
                    f" {letter} has {len(signal)}; time runs along the first axis"
                )
            if signal.shape[1] != first.shape[1]:
                channels = counted(signal.shape[1], "channel")
                raise ValueError(f"{letter}{where} has {channels}, but the first {first.shape[1]}")
    return experiments


def _complete(names: list[Sequence[str] | None], experiments: list[Experiment]) -> list[list[str]]:
    """A name for every channel."""
    roles = []
    for (letter, _), own, signal in zip(ROLES, names, experiments[0], strict=True):
        width = signal.shape[1]
        if own is None:
            own = [f"{letter}{k + 1}" for k in range(width)]
        listed = [own] if isinstance(own, str) else list(own)
        if not all(isinstance(name, str) for name in listed):
            raise TypeError(f"the names of {letter} must be strings, not {listed}")
        if len(listed) != width or len(set(listed)) != width:
            channels = counted(width, "channel")
            raise ValueError(f"{letter} needs a different name for its {channels}, not {listed}")
        roles.append(listed)
    if names[P] is None:
        others = [(role, j, name) for role in (Y, U) for j, name in enumerate(roles[role])]
        for k in range(len(roles[P])):
            twins = (name for role, j, name in others if _same(experiments, k, role, j))
            roles[P][k] = next((name for name in twins if name not in roles[P]), roles[P][k])
    return roles


def _same(experiments: list[Experiment], k: int, role: int, j: int) -> bool:
    """Whether scheduling signal k is channel j of another role."""
    return all(
        e[P][-1, k] == e[role][-1, j] and np.array_equal(e[P][:, k], e[role][:, j])
        for e in experiments
    )
