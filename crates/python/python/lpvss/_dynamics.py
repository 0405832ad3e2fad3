"""What a controller's design asks of a model."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _casadi, _control
from ._analysis import Analysis, SteadyState, analyze, steady_state_from
from ._arguments import count
from ._arrays import Array
from ._controller import Controller
from ._description import Description
from ._matching import Point, point
from ._stepper import Stepper


class Dynamics(Description):
    """The methods of a `Model` that take no record."""

    def analyze(self, p: Point | None = None, u: Point | None = None) -> Analysis:
        """The equilibrium, the gains, the poles and the linear model at an operating point.

        Args:
            p: The constant measured scheduling: a value for each name in `scheduling`, in that
                order or by name. By default the middle of the training ranges.
            u: The constant input, likewise.

        Raises:
            ValueError: The model has no equilibrium there.
        """
        inputs = None if u is None else point("u", u, self.inputs)
        return analyze(self, inputs, None if p is None else point("p", p, self.scheduling))

    def steady_state(
        self, p: Point | None = None, u: Point | None = None, *, values: int = 9
    ) -> dict[str, SteadyState]:
        """The outputs at rest along each of the first eight signals, by the signal's name.

        A plant that integrates has none.

        Args:
            p: Where the other scheduling signals are held, as in `analyze`.
            u: Where the other inputs are held: by default at zero if their training range holds
                that, and otherwise in its middle.
            values: How many values each signal takes.
        """
        if not 2 <= count("values", values) <= 100_000:
            raise ValueError(f"values must be from 2 to 100000, not {values}")
        inputs = None if u is None else point("u", u, self.inputs)
        scheduling = None if p is None else point("p", p, self.scheduling)
        found = self._native.steady_states(inputs, scheduling, values)
        sweeps = [steady_state_from(json.loads(fields), text) for fields, text in found]
        return {sweep.signal: sweep for sweep in sweeps}

    def in_region(self, u: Point | None, p: Point | None = None) -> bool:
        """Whether the training data covered one sample: each signal's value, and each pair's."""
        return self._native.is_in_region(point("u", u, self.inputs), point("p", p, self.scheduling))

    def rest_state(self, u: Point | None, p: Point | None = None) -> Array:
        """The state in which the model stays for a constant `u` and `p`, with its delay lines."""
        held = point("u", u, self.inputs), point("p", p, self.scheduling)
        return np.array(self._native.rest_state(*held))

    def stepper(self, x0: ArrayLike | None = None) -> Stepper:
        """The model sample by sample, from `x0` or from x = 0."""
        return Stepper(self, x0)

    def design(
        self,
        settle: float,
        *,
        track: str | Sequence[str] | None = None,
        limits: Mapping[str, Sequence[float | None]] | None = None,
    ) -> Controller:
        """A gain-scheduled controller with integral action and a certificate of stability.

        Where the settling time cannot be had, it warns and gives the fastest that can.

        Args:
            settle: The time in which a step of the reference should be within 5%: in the model's
                unit of time, or in samples if it has no sample time.
            track: The outputs that follow a reference. By default all do.
            limits: The least and greatest value of some inputs, by name. Either may be None.

        Raises:
            ValueError: The model is not linear, affine or a spline, or no controller is found.
        """
        return Controller(self, settle, track=track, limits=limits)

    def to_control(self, *, time_unit: str | None = None, name: str | None = None) -> Any:
        """The whole model as a discrete-time `control.NonlinearIOSystem`, in the data's units.

        Its inputs are the model's, then the measured scheduling signals that are not among them.
        Its state is that of `stepper`.

        Args:
            time_unit: The unit of its `dt`, as in `Frozen.to_control`: by default seconds.
            name: The system's name.
        """
        return _control.nonlinear(self, time_unit, name)

    def to_casadi(self, name: str = "step") -> Any:
        """One sample of a free run as a `casadi.Function`: `x_next, y = step(x, u, p)`.

        The signals are columns in the data's units, and `p` is the measured scheduling. The state
        is that of `stepper`, with its delay lines.
        """
        return _casadi.step(self, name)
