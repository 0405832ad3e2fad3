"""A model near one operating point."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arrays, _control
from ._arguments import count
from ._arrays import Array
from ._warnings import warn

if TYPE_CHECKING:
    from ._description import Description


@dataclass(frozen=True)
class Pole:
    """A pole z, in the model's unit of time or else in samples. What is not known is NaN.

    Attributes:
        re: The real part of z.
        im: Its imaginary part.
        frequency: |s| for s = ln z / sample_time, in radians per unit of time.
        damping: -Re s / |s|.
        time_constant: -1 / Re s, for a stable pole.
        re_std: The standard error of `re`. The other four are those of the other numbers.
    """

    re: float
    im: float
    frequency: float
    damping: float
    time_constant: float
    re_std: float
    im_std: float
    frequency_std: float
    damping_std: float
    time_constant_std: float


@dataclass(frozen=True, eq=False)
class Continuous:
    """dx/dt = Ax + Bu and y = Cx + Du, in the model's unit of time. It has no guarantee."""

    A: Array
    B: Array
    C: Array
    D: Array


@dataclass(frozen=True, eq=False)
class FrequencyResponse:
    """The figures of a Bode plot. Each array has the shape (outputs, inputs, frequencies).

    Attributes:
        magnitude: The gain, in the data's units.
        phase: The phase in radians, unwrapped along the frequencies, with the delays.
        magnitude_std: The standard error of the gain, if the model has error bars.
        phase_std: That of the phase.
    """

    magnitude: Array
    phase: Array
    magnitude_std: Array | None
    phase_std: Array | None


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """An equilibrium and the true linearisation there, from `Model.analyze`. It prints as a table.

    To first order, deviations obey x⁺ = Ax + Bu + Bp p and y = Cx + Du + Dp p, where each input is
    `delays` samples late. Standard errors assume that the model's structure is right.

    Attributes:
        p: The constant measured scheduling.
        u: The constant input.
        x: The state at the equilibrium, without delay lines. `Model.rest_state` has them.
        y: The output there.
        A: The Jacobian of x⁺ for x. Like B, C and D it includes what passes through learned
            scheduling, and through scheduling that is also an input.
        Bp: The Jacobian of x⁺ for p. Dp is that of y.
        dc_gain: The static gain, with a row for each output.
        dc_gain_std: Its standard error, or None where that is unknown or would mislead.
        rate_gain: For a model with integrators, whose rows of `dc_gain` are NaN: the same with each
            sum's growth in a unit of time as its output. Else None, like `rate_gain_std`.
        poles: The poles, the slowest first.
        continuous: The inverse of zero-order-hold sampling, or None where there is none.
        continuous_reason: Why there is none.
        other_outputs: The outputs at any other equilibria that were found, one in each row.
        delays: How many samples late each input acts.
    """

    p: Array
    u: Array
    x: Array
    y: Array
    A: Array
    B: Array
    C: Array
    D: Array
    Bp: Array
    Dp: Array
    dc_gain: Array
    dc_gain_std: Array | None
    poles: list[Pole]
    continuous: Continuous | None
    continuous_reason: str | None
    other_outputs: Array
    delays: list[int]
    rate_gain: Array | None = field(default_factory=lambda: None, kw_only=True)
    rate_gain_std: Array | None = field(default_factory=lambda: None, kw_only=True)
    _model: Description = field(kw_only=True)
    _text: str = field(kw_only=True)

    def to_control(
        self, *, continuous: bool = False, time_unit: str | None = None, pade: int = 3
    ) -> Any:
        """A `control.StateSpace` from deviations of the inputs to those of the outputs.

        Delays become states after the model's own. In discrete time they are exact.

        Args:
            continuous: Give the continuous-time system.
            time_unit: The unit of its time, as in `Frozen.to_control`: by default seconds.
            pade: The order of the Padé approximation of each delay in continuous time. With 0 the
                delays are left out.

        Raises:
            ValueError: There is no continuous-time system.
        """
        model, order = self._model, count("pade", pade)
        step = _control.step_in(time_unit, model.sample_time, model.time_unit)
        delays = {j: delay for j, delay in enumerate(self.delays) if delay}
        if not continuous:
            matrices = [self.A, self.B, self.C, self.D]
            lags = {j: _control.delay_line(delay) for j, delay in delays.items()}
        elif (own := self.continuous) is None:
            raise ValueError(self.continuous_reason)
        else:
            rate = (model.sample_time or 1) / (step or 1)
            matrices = [rate * own.A, rate * own.B, own.C, own.D]
            lags = {j: _control.pade(d * (step or 1), order) for j, d in delays.items() if order}
        return _control.module().ss(
            *_control.after_lags(matrices, lags),
            0 if continuous else step or True,
            **_control.names(model.inputs, model.outputs),
        )

    def frequency_response(self, frequencies: ArrayLike) -> FrequencyResponse:
        """The response at frequencies in radians per unit of the model's time, with its errors."""
        angles = _arrays.as_floats("frequencies", frequencies).ravel()
        angles = angles * (self._model.sample_time or 1)
        if not (angles.size and np.isfinite(angles).all()):
            raise ValueError("frequencies must be one or more finite numbers")
        native = self._model._native.analyze(self.u.tolist(), self.p.tolist())[0]
        parts, errors = zip(*map(native.response, angles), strict=True)
        real, imaginary = np.stack(parts, axis=-1)
        magnitude = np.hypot(real, imaginary)
        phase = np.unwrap(np.arctan2(imaginary, real)) - np.outer(self.delays, angles)
        if errors[0] is None:
            return FrequencyResponse(magnitude, phase, None, None)
        relative, of_phase = np.stack(errors, axis=-1)
        return FrequencyResponse(magnitude, phase, magnitude * relative, of_phase)

    def __repr__(self) -> str:
        return self._text


@dataclass(frozen=True, eq=False, repr=False)
class SteadyState:
    """The outputs at rest along one signal, from `Model.steady_state`. It prints as a table.

    Attributes:
        signal: The name of the signal that sweeps its training range.
        held: The value of each other signal.
        values: The swept values.
        y: A row of outputs for each, NaN where no stable equilibrium was found.
        in_region: Whether the training data covered each point.
    """

    signal: str
    held: dict[str, float]
    values: Array
    y: Array
    in_region: NDArray[np.bool_]
    _text: str = field(kw_only=True)

    def __repr__(self) -> str:
        return self._text


def steady_state_from(fields: dict[str, Any], text: str) -> SteadyState:
    values, y = (np.array(fields[name], dtype=float) for name in ("values", "y"))
    inside = np.array(fields["in_region"])
    return SteadyState(fields["signal"], fields["held"], values, y, inside, _text=text.rstrip())


def analyze(model: Description, u: list[float] | None, p: list[float] | None) -> Analysis:
    native, text, warnings = model._native.analyze(u, p)
    warn(warnings)
    fields = json.loads(native.fields())
    nx, nu, ny, signals = (len(fields[name]) for name in "xuyp")
    shapes = {"A": (nx, nx), "B": (nx, nu), "C": (ny, nx), "D": (ny, nu)}
    if (own := fields["continuous"]) is not None:
        fields["continuous"] = Continuous(*(np.reshape(own[m], shapes[m]) for m in "ABCD"))
    shapes |= {"Bp": (nx, signals), "Dp": (ny, signals), "other_outputs": (-1, ny)}
    shapes |= dict.fromkeys(("dc_gain", "dc_gain_std", "rate_gain", "rate_gain_std"), (ny, nu))
    for name in (*"puxy", *shapes):
        if fields[name] is not None:
            fields[name] = np.array(fields[name], dtype=float).reshape(shapes.get(name, -1))
    fields["poles"] = [
        Pole(**{name: math.nan if value is None else value for name, value in pole.items()})
        for pole in fields["poles"]
    ]
    return Analysis(**fields, delays=model.delays, _model=model, _text=text.rstrip())
