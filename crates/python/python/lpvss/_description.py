"""What a model says of itself."""

import json
from functools import cached_property

import numpy as np

from . import _native
from ._arrays import Array
from ._labels import Labels, P, U, Y
from ._results import Candidate, Certificate, Finding, FitResult, candidate_from, certificate_from


class Description:
    """The attributes of a `Model`."""

    def _adopt(self, native: _native.Model, fit_result: FitResult | None) -> None:
        self._native, self._fit_result = native, fit_result
        self._labels, self._facts = Labels(**native.labels()), json.loads(native.facts())

    @cached_property
    def _certificate(self) -> Certificate:
        return certificate_from(json.loads(self._native.certify()))

    @property
    def description(self) -> str:
        """The structure in a few words, such as "cayley, mlp 8 tanh"."""
        return str(self._facts["description"])

    @property
    def structure(self) -> str:
        """The structure: cayley, affine, spline or lfr."""
        return str(self._facts["structure"])

    @property
    def neurons(self) -> int:
        """The number of an lfr's neurons, or zero."""
        return int(self._facts["neurons"])

    @property
    def guarantee(self) -> str:
        """What holds: contracting, lipschitz, bounded or none. `certify` says what that means."""
        return self._certificate.guarantee

    @property
    def inequality(self) -> str:
        """What the frozen matrices are built to satisfy: contracting, lipschitz or none."""
        return str(self._facts["inequality"])

    @property
    def noise(self) -> str:
        """The noise model: output or innovation."""
        return str(self._facts["noise"])

    @property
    def states(self) -> int:
        """The number of states, with the delay lines."""
        return int(self._facts["states"])

    @property
    def order(self) -> int:
        """The number of states without the delay lines."""
        return int(self._facts["order"])

    @property
    def delays(self) -> list[int]:
        """How many samples late each input acts."""
        return list(self._facts["delays"])

    @property
    def integrators(self) -> list[str]:
        """The outputs that the last states sum exactly."""
        return list(self._facts["integrators"])

    @property
    def input_before(self) -> dict[str, float]:
        """The inputs under which the plant is known to rest until a record begins."""
        return dict(self._facts["inputs_before"])

    @property
    def known_gains(self) -> dict[tuple[str, str], tuple[float | None, float | None]]:
        """The static gains that the fit was given, by (output, input). An open end is None."""
        return {(g["output"], g["input"]): (g["low"], g["high"]) for g in self._facts["gains"]}

    @property
    def findings(self) -> list[Finding]:
        """What the fit saw in its data."""
        return [Finding(**fields) for fields in self._facts["findings"]]

    @property
    def weights(self) -> int:
        """The number of trained weights."""
        return int(self._facts["weights"])

    @property
    def alpha(self) -> float | None:
        """The rate in a contracting `inequality`."""
        alpha: float | None = self._facts["alpha"]
        return alpha

    @property
    def gamma(self) -> float | None:
        """The γ in a Lipschitz `inequality`. It bounds the gain only if that is the `guarantee`."""
        gamma: float | None = self._facts["gamma"]
        return gamma

    @property
    def inputs(self) -> list[str]:
        """The names of the inputs."""
        return self._labels.names(U)

    @property
    def scheduling(self) -> list[str]:
        """The names of the measured scheduling signals."""
        return self._labels.names(P)

    @property
    def outputs(self) -> list[str]:
        """The names of the outputs."""
        return self._labels.names(Y)

    @property
    def sample_time(self) -> float | None:
        """The time between samples, if the data gave it."""
        return self._labels.sample_time

    @property
    def time_unit(self) -> str | None:
        """The unit of the sample time, if the data gave it."""
        return self._labels.time_unit

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The training range of each measured scheduling signal, then that of each learned one."""
        return {name: (low, high) for name, (low, high) in self._native.ranges()}

    @property
    def candidates(self) -> list[Candidate]:
        """The models that the fit compared."""
        return [candidate_from(fields) for fields in self._facts["candidates"]]

    @property
    def history(self) -> Array:
        """The training and held-out NRMSe after each iteration, in two columns; NaN if unknown."""
        return np.array(self._native.history(), dtype=float).reshape(-1, 2)

    @property
    def fit_result(self) -> FitResult | None:
        """The scores and warnings of the fit. A pickle keeps them, and a model file does not."""
        return self._fit_result
