"""A controller that was designed for a model."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _control, _native
from ._arguments import number, optional_text
from ._arrays import Array
from ._matching import Point, point
from ._warnings import warn

if TYPE_CHECKING:
    from ._description import Description


@dataclass(frozen=True)
class Margins:
    """How far the loop at constant scheduling is from instability, at one input at a time.

    Attributes:
        gain: The gain may be multiplied by anything between these two.
        phase: The phase margin, in degrees.
        delay: The further delay that the loop bears, in the model's unit of time.
    """

    gain: tuple[float, float]
    phase: float
    delay: float


@dataclass(frozen=True)
class OperatingPoint:
    """The loop with the model at one constant value of the scheduling.

    Attributes:
        p: The scheduling.
        settle: The time in which a step of any reference is within 5%.
        recovery: The time in which the effect of a load on any input is within 5% of its peak.
        largest_step: For each reference, the largest step that takes no input from the middle of
            its limits to their end.
        margins: The margins.
        margins_with_errors: Their worse ends within the model's 95% error bars, if it has any.
    """

    p: list[float]
    settle: float
    recovery: float
    largest_step: list[float]
    margins: Margins
    margins_with_errors: Margins | None


def _unbounded(value: float | None, sign: int = 1) -> float:
    return sign * math.inf if value is None else value


def _margins(fields: dict[str, Any]) -> Margins:
    low, high = fields["gain"]
    return Margins((low, _unbounded(high)), fields["phase"], _unbounded(fields["delay"]))


def _point(fields: dict[str, Any]) -> OperatingPoint:
    with_errors = fields["margins_with_errors"]
    return OperatingPoint(
        fields["p"],
        fields["settle"],
        _unbounded(fields["recovery"]),
        [_unbounded(step) for step in fields["largest_step"]],
        _margins(fields["margins"]),
        with_errors and _margins(with_errors),
    )


def _limits(name: str, ends: Sequence[float | None]) -> tuple[str, list[float]]:
    if not isinstance(ends, Sized) or len(ends) != 2:
        raise ValueError(f"the limits of {name} must be a pair, not {ends!r}")
    low, high = _unbounded(ends[0], -1), _unbounded(ends[1])
    return name, [number(f"a limit of {name}", end) for end in (low, high)]


class Controller:
    """A gain-scheduled controller, from `Model.design`. It prints as a report, and it pickles.

    Attributes:
        holds: Whether the loop with the model is stable however fast the scheduling moves.
        covers_limits: Whether that is so also while inputs are at their limits.
        requested: The settling time that was asked for.
        settle: The longest that the controller has over the scheduling's range.
        fast_enough: Whether that is within the request. If not, this is the fastest design found.
        margins: The worst `Margins` over the range.
        margins_with_errors: The worst within the model's 95% error bars, if it has any.
        points: An `OperatingPoint` for some values of the scheduling, among them the worst.
        statement: What is and is not proved, in plain sentences.
        tracked: The output that follows each reference.
    """

    def __init__(
        self,
        model: Description,
        settle: float,
        *,
        track: str | Sequence[str] | None = None,
        limits: Mapping[str, Sequence[float | None]] | None = None,
    ) -> None:
        if not isinstance(limits, Mapping | None):
            raise TypeError(f"limits must map the names of inputs to pairs, not be {limits!r}")
        tracked = [track] if isinstance(track, str) else list([] if track is None else track)
        bounds = [_limits(name, ends) for name, ends in (limits or {}).items()]
        self._model, self._request = model, (number("settle", settle), tracked, bounds)
        self._native = _native.Design(model._native, *self._request)
        fields = json.loads(self._native.json())
        self.holds: bool = fields["holds"]
        self.covers_limits: bool = fields["covers_limits"]
        self.requested: float = fields["requested"]
        self.settle: float = fields["settle"]
        self.fast_enough: bool = fields["fast_enough"]
        self.margins = _margins(fields["margins"])
        with_errors = fields["margins_with_errors"]
        self.margins_with_errors: Margins | None = with_errors and _margins(with_errors)
        self.points = [_point(own) for own in fields["points"]]
        self.statement: list[str] = fields["statement"]
        self.tracked: list[str] = fields["tracked"]
        self._state: list[float] = [0.0] * self._native.states()
        warn(fields["warnings"])

    def step(self, reference: Point, y: Point, p: Point | None = None) -> Array:
        """This sample's inputs, of shape (n,). The controller's state then advances.

        The first step takes the plant to be at rest at the measured outputs.

        Args:
            reference: A value for each of `tracked`: in that order, or by name.
            y: Every measured output of the model. NaN corrects nothing.
            p: The measured scheduling.
        """
        u, self._state = self._native.step(
            self._state,
            point("reference", reference, self.tracked),
            point("y", y, self._model.outputs, may_miss=True),
            point("p", p, self._model.scheduling),
        )
        return np.array(u)

    def reset(self) -> None:
        """Returns to before the first `step`."""
        self._state = [0.0] * len(self._state)

    def to_control(
        self, p: Point | None = None, *, time_unit: str | None = None, name: str | None = None
    ) -> Any:
        """The controller as a discrete-time system of python-control.

        Its inputs are `NAME_reference` for each tracked output, then the model's outputs, and its
        outputs are the model's inputs, so `control.interconnect` closes the loop by name.

        Args:
            p: Constant scheduling, which gives the `StateSpace` for small changes there; a model
                without scheduling takes `[]`. Without it the result is the whole controller with
                its limits, a `NonlinearIOSystem` with the scheduling as further inputs.
            time_unit: The unit of its `dt`, as in `Frozen.to_control`: by default seconds.
            name: The system's name.
        """
        model, control = self._model, _control.module()
        dt = _control.step_in(time_unit, model.sample_time, model.time_unit) or True
        signals = [f"{output}_reference" for output in self.tracked] + model.outputs
        if p is not None:
            matrices = self._native.linear(point("p", p, model.scheduling))
            return control.ss(*matrices, dt, name=name, **_control.names(signals, model.inputs))
        references, given = len(self.tracked), len(signals)
        signals += [own for own in model.scheduling if own not in model.outputs]
        places = [signals.index(own) for own in model.scheduling]

        def part(which: int) -> Any:
            def function(_time: float, x: Array, inputs: Array, _parameters: object) -> Array:
                values = np.ravel(inputs).astype(float)
                parts = np.ravel(x), values[:references], values[references:given], values[places]
                return np.array(self._native.step(*(own.tolist() for own in parts))[which])

            return function

        labels = _control.names(signals, model.inputs)
        return control.nlsys(part(1), part(0), states=len(self._state), dt=dt, name=name, **labels)

    def save(self, path: str | os.PathLike[str]) -> list[Path]:
        """Writes PATH.c, PATH.h and PATH.json, and returns those paths."""
        files, warnings = self._native.save(path)
        warn(warnings)
        return files

    def report(self, path: str | os.PathLike[str], *, title: str | None = None) -> None:
        """Writes a self-contained HTML page with the margins and the closed-loop steps."""
        heading = optional_text("title", title) or "Controller"
        self._native.report(self._model._native, path, heading)

    def __str__(self) -> str:
        return self._native.text().rstrip()

    def __repr__(self) -> str:
        return f"<lpvss.Controller: tracks {', '.join(self.tracked)}; settles in {self.settle:g}>"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_native"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._native = _native.Design(self._model._native, *self._request)
