"""A fitted model."""

from __future__ import annotations

import html
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _matching, _native, _plot
from ._arguments import count, counted, optional_count, optional_number, optional_text
from ._arrays import Array, Signal
from ._data import Data
from ._dynamics import Dynamics
from ._filter import Estimates, KalmanFilter
from ._frozen import Frozen
from ._matching import Point, match, match_if_given
from ._results import Certificate, Evaluation, FitResult, scores_from
from ._warnings import warn

FilePath: TypeAlias = str | os.PathLike[str]
NativeModel: TypeAlias = _native.Model
Start: TypeAlias = Literal["zero", "rest"]


class Model(Dynamics):
    """An LPV state-space model, from `fit` or `load`. It never changes, and it pickles.

    Its methods take signals as `fit` does. Columns of a data frame or channels of a `Data` are
    matched by name if they bear all the model's names. Otherwise they are matched by position,
    with a warning, and one of the model's names in the wrong place is an error. One data frame
    with all the columns can stand for `u`, `y` and `p`. Constant scheduling may be one point, as
    `freeze` takes it.

    Args:
        contents: The bytes of a model file or of its JSON export.
    """

    def __init__(self, contents: bytes) -> None:
        self._adopt(NativeModel(contents), None)

    @classmethod
    def _of(cls, native: NativeModel, fit_result: FitResult | None = None) -> Model:
        model = cls.__new__(cls)
        model._adopt(native, fit_result)
        return model

    def simulate(
        self,
        u: Signal | Data,
        p: Signal | Point | None = None,
        *,
        y: Signal | None = None,
        init: int = 0,
        start: Start | None = None,
        x0: ArrayLike | None = None,
        return_states: bool = False,
        band: float | None = None,
    ) -> Any:
        """The outputs of a free run, from x = 0 unless `init`, `start` or `x0` is given.

        Args:
            u: The inputs, or a `Data`.
            p: The scheduling signals, or one point if they are constant.
            y: Measured outputs, of which only the first `init` are needed.
            init: How many outputs to estimate the initial state from.
            start: "zero" is x = 0, and "rest" the equilibrium of the first input and scheduling.
            x0: The initial state, in the coordinates of `freeze`.
            return_states: Give a pair: the outputs, and the state before each sample, with a
                column for each of the `states`.
            band: A percentage, such as 95. Give the outputs, and then the low and the high end of
                the band that should hold this share of the measurements. Any states come last.

        Returns:
            An array of shape (T, n), a pandas object for pandas inputs, or a list of those for
            several experiments. One output has the shape (T,), unless `y`, or without it `u`,
            is a column of shape (T, 1).
        """
        signals = {"outputs": self.outputs}
        if return_states:
            signals["states"] = [f"x{k + 1}" for k in range(self.states)]
        runs = self._run(u, p, y, start, init, x0, signals, optional_number("band", band))
        return tuple(runs) if len(runs) > 1 else runs[0]

    def learned_scheduling(
        self,
        u: Signal | Data,
        p: Signal | Point | None = None,
        *,
        y: Signal | None = None,
        init: int = 0,
        start: Start | None = None,
        x0: ArrayLike | None = None,
    ) -> Any:
        """The learned scheduling signals along `simulate` with the same arguments."""
        names = list(self.ranges)[len(self.scheduling) :]
        return self._run(u, p, y, start, init, x0, {"learned": names})[0]

    def _run(
        self,
        u: Signal | Data,
        p: Signal | Point | None,
        y: Signal | None,
        start: Start | None,
        init: int,
        x0: ArrayLike | None,
        signals: dict[str, list[str]],
        band: float | None = None,
    ) -> list[Any]:
        if (init := count("init", init)) and x0 is not None:
            raise ValueError("init and x0 both give the initial state: leave one out")
        if optional_text("start", start) and x0 is not None:
            raise ValueError("start and x0 both give the initial state: leave one out")
        data = match(self._labels, u, y, p, init=init)
        state = None if x0 is None else _arrays.as_floats("x0", x0).ravel().tolist()
        results = []
        for signal, names in signals.items():
            runs, warnings = self._native.simulate(data._experiments, start, init, state, signal)
            layout = replace(data._layout, flat=False) if signal == "states" else data._layout
            results.append(layout.arrange(runs, names))
            if signal == "outputs" and band is not None:
                widths = self._native.half_widths(data._experiments, start, init, state, band)
                for sign in (-1, 1):
                    ends = [run + sign * width for run, width in zip(runs, widths, strict=True)]
                    results.append(layout.arrange(ends, names))
        warn(warnings)
        return results

    def evaluate(
        self,
        u: Signal | Data,
        y: Signal | None = None,
        p: Signal | Point | None = None,
        *,
        init: int = 0,
        start: Start | None = None,
        band: float | None = None,
    ) -> Evaluation:
        """Scores a free run against measured outputs.

        The initial state is estimated from the first `init` outputs, or else is that of
        `start`, as in `simulate`. The model sees no other output, and the remaining samples are
        scored. With a `band` as in `simulate`, the result has its `coverage`.
        """
        data = match(self._labels, u, y, p)
        return self._score(data, start, init, None, optional_number("band", band))[0]

    def predict(
        self,
        u: Signal | Data,
        y: Signal | None = None,
        p: Signal | Point | None = None,
        *,
        horizon: int = 1,
        init: int = 0,
        start: Start | None = None,
    ) -> Evaluation:
        """Predicts each output from those measured `horizon` samples earlier and before.

        That takes a model fitted with `noise="innovation"`. The predictions are the result's
        `y_hat`. Their scores are not comparable with those of the free run of `evaluate`.
        """
        data = match(self._labels, u, y, p)
        return self._score(data, start, init, count("horizon", horizon))[0]

    def _score(
        self,
        data: Data,
        start: Start | None,
        init: int,
        horizon: int | None,
        band: float | None = None,
    ) -> tuple[Evaluation, list[Array]]:
        name, init = optional_text("start", start), count("init", init)
        fields, warnings = self._native.evaluate(data._experiments, name, init, horizon, band)
        warn(warnings)
        mean, runs = scores_from(fields["scores"]), fields["runs"]
        outputs = [run["outputs"] for run in runs]
        line, coverage = fields["coverage"] or ("", None)
        evaluation = Evaluation(
            mean.rmse,
            mean.nrmse,
            mean.fit_percent,
            f"{fields['heading']}:\n{mean}\n{line}",
            horizon,
            y_hat=data._layout.arrange(outputs, data.outputs),
            experiments=[scores_from(run["scores"]) for run in runs],
            initial_states=np.array([run["initial_state"] for run in runs]),
            coverage=None if coverage is None else np.array(coverage),
        )
        return evaluation, outputs

    def filter(
        self,
        u: Signal | Data,
        y: Signal | None = None,
        p: Signal | Point | None = None,
        *,
        unknown: str | None = None,
        integrates: Mapping[str, float] | None = None,
    ) -> Estimates:
        """Estimates the outputs, the states and any `unknown` scheduling signal, which `p` omits.

        It is the `run` of a `KalmanFilter` with these keywords.
        """
        return KalmanFilter(self, unknown=unknown, integrates=integrates).run(u, y, p)

    def certify(self) -> Certificate:
        """Checks the guarantee on the frozen matrices, over the training range and far outside."""
        return self._certificate

    def freeze(self, p: Point | None = None, *, compact: bool = False) -> Frozen:
        """The matrices at one scheduling point. Iterating them gives what `simulate` gives.

        Args:
            p: A value for each name in `ranges`: in that order, or by name in a mapping, a
                pandas Series or a frame of one row. A model without scheduling needs none.
            compact: Leave the delay lines out. The matrices then take each input as it was
                `delays` samples ago.
        """
        values = _matching.point("p", p, list(self.ranges), hint="; freeze_each takes many")
        return self._freeze(np.array([values]), compact)[0]

    def freeze_each(self, points: ArrayLike, *, compact: bool = False) -> list[Frozen]:
        """`freeze` at each row of an array or a data frame."""
        values = _matching.points(points, list(self.ranges))
        return self._freeze(_arrays.as_signal("points", values), compact)

    def vertices(self, *, compact: bool = False) -> list[Frozen]:
        """The systems whose convex hull holds the model at every p, for controller design.

        Those of a spline are its control points. Above degree 1, it passes near them at their `p`.

        Raises:
            ValueError: The model is no spline, not affine with a guarantee, and not time-invariant.
        """
        native = self._native.without_delays() if compact else self._native
        if (placed := native.vertices()) is None:
            raise ValueError(
                'only a spline, or a model with structure="affine" and a guarantee, has vertices'
            )
        return self._frozen(native, placed[0], np.array(placed[1]))

    def _freeze(self, points: Array, compact: bool) -> list[Frozen]:
        native = self._native.without_delays() if compact else self._native
        systems, warnings = native.freeze(points.tolist())
        warn(warnings)
        return self._frozen(native, systems, points)

    def _frozen(
        self, native: NativeModel, systems: list[dict[str, Any]], points: Array
    ) -> list[Frozen]:
        certificate = native.certificate_matrix()
        own = [name for name in self.scheduling if name in self.inputs + self.outputs]
        own += list(self.ranges)[len(self.scheduling) :]
        return [
            Frozen(
                p=np.array(point),
                **system | {name: np.array(system[name]) for name in ("bx", "by")},
                X=certificate,
                sample_time=self.sample_time,
                inputs=self.inputs,
                outputs=self.outputs,
                time_unit=self.time_unit,
                self_scheduled=() if self._facts["map"] == "constant" else tuple(own),
            )
            for point, system in zip(points, systems, strict=True)
        ]

    def save(self, path: FilePath) -> None:
        """Writes the model file, or JSON if `path` ends in .json. A failure keeps an old file."""
        self._native.save(path)

    def to_bytes(self) -> bytes:
        """The contents of the model file, from which `Model` makes the model again."""
        return self._native.to_bytes()

    def export(
        self,
        path: FilePath,
        format: Literal["json", "mat", "c", "fmu"] | None = None,
        *,
        grid: int | None = None,
        precision: Literal["double", "float"] = "double",
        filter: bool = False,
        unknown: str | None = None,
        integrates: Mapping[str, float] | None = None,
    ) -> list[Path]:
        """Writes the model as JSON, for MATLAB, as C code or as an FMU, and returns the files.

        "mat" also writes NAME_lpvss.m, which the list leaves out.

        Args:
            path: Where to write. Functions take their name from its stem.
            format: By default, the extension of `path`.
            grid: For "mat", how many values of each scheduling signal to freeze the matrices at.
                By default, as many as linear interpolation needs.
            precision: For "c", the type to compute in.
            filter: For "c" in double, add the `KalmanFilter` with `unknown` and `integrates`.
        """
        if precision not in ("double", "float"):
            raise ValueError(f"the precision must be one of double, float, not {precision!r}")
        kind = optional_text("format", format) or Path(path).suffix.lstrip(".")
        grid = optional_count("grid", grid)
        if filter or unknown is not None or integrates is not None:
            if not filter or (kind.lower(), precision, grid) != ("c", "double", None):
                raise ValueError('a filter is exported with format="c" and filter=True, in double')
            return KalmanFilter(self, unknown=unknown, integrates=integrates).export(path)
        files, warnings = self._native.export(path, kind, grid, precision == "float")
        warn(warnings)
        return files

    def report(
        self,
        path: FilePath,
        u: Signal | Data | None = None,
        y: Signal | None = None,
        p: Signal | Point | None = None,
        *,
        init: int = 0,
        start: Start | None = None,
        title: str | None = None,
        band: float | None = None,
    ) -> None:
        """Writes a self-contained HTML page on the model, and on how it does on the data.

        Its plots have prediction bands of 95%, or of the percentage `band`.
        """
        data = match_if_given(self._labels, u, y, p)
        about = {
            "start": optional_text("start", start),
            "init": count("init", init),
            "title": optional_text("title", title),
            "band": optional_number("band", band),
            "names": [] if data is None else data._titles,
            "warnings": self.fit_result.warnings if self.fit_result else [],
        }
        self._native.report(path, [] if data is None else data._experiments, about)

    def plot(
        self,
        u: Signal | Data | None = None,
        y: Signal | None = None,
        p: Signal | Point | None = None,
        *,
        init: int = 0,
        start: Start | None = None,
    ) -> Any:
        """A matplotlib `Figure` of the free run of `evaluate` against the measured outputs.

        Without data, it shows the errors of the fit, iteration by iteration.
        """
        if (data := match_if_given(self._labels, u, y, p)) is None:
            if not len(self.history):
                raise ValueError("the model has no history to plot: pass u, y and p")
            return _plot.history(self.history)
        scores, outputs = self._score(data, start, init, None)
        labels = data._labels
        if labels.sample_time is None:
            labels = replace(labels, sample_time=self.sample_time, time_unit=self._labels.time_unit)
        return _plot.fit(data, outputs, scores, labels, init)

    def __str__(self) -> str:
        if self.fit_result is not None:
            return str(self.fit_result)
        return f"{self._native.describe()}\n{self._native.candidate_table()}".rstrip()

    def __repr__(self) -> str:
        states = counted(self.states, "state")
        return f"<lpvss.Model: {self.description}; {states}; guarantee: {self.guarantee}>"

    def _repr_html_(self) -> str:
        return f'<pre style="white-space: pre-wrap">{html.escape(str(self))}</pre>'

    def __eq__(self, other: object) -> bool:
        return self.to_bytes() == other.to_bytes() if isinstance(other, Model) else NotImplemented

    def __hash__(self) -> int:
        return hash(self.to_bytes())

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self.to_bytes(),), {"_fit_result": self.fit_result}


def load(path: FilePath) -> Model:
    """Reads a model file or its JSON export.

    Raises:
        ValueError: The file is no model, is damaged, or comes from a later release.
        OSError: It cannot be read.
    """
    return Model._of(NativeModel.load(path))
