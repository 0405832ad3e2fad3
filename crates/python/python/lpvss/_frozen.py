"""A model at one value of its scheduling."""

from dataclasses import dataclass
from typing import Any

from ._arguments import optional_module
from ._arrays import Array


@dataclass(frozen=True, eq=False)
class Frozen:
    """The system x⁺ = Ax + Bu + bx, y = Cx + Du + by at one value of p, in the data's units.

    Attributes:
        p: The scheduling values, as they were given.
        A: The state matrix.
        B: The input matrix.
        C: The output matrix.
        D: The feedthrough.
        bx: The bias of the state.
        by: The bias of the output.
        K: The innovation gain, if the model has one. The predictor adds K (measured - y) to x⁺.
        X: The certificate, which is the same at every p; None without a guarantee.
        sample_time: The time between samples, if the model knows it.
        inputs: The names of the inputs.
        outputs: The names of the outputs.
    """

    p: Array
    A: Array
    B: Array
    C: Array
    D: Array
    bx: Array
    by: Array
    K: Array | None
    X: Array | None
    sample_time: float | None
    inputs: list[str]
    outputs: list[str]

    def to_control(self) -> Any:
        """A discrete-time `control.StateSpace` of A, B, C and D.

        It has no biases, so it describes deviations from an equilibrium. python-control allows no
        dot in a signal's name, so each becomes an underscore.
        """
        control = optional_module("control", "to_control")
        inputs, outputs = (
            [name.replace(".", "_") for name in names] for names in (self.inputs, self.outputs)
        )
        step = self.sample_time or True
        return control.ss(self.A, self.B, self.C, self.D, step, inputs=inputs, outputs=outputs)
