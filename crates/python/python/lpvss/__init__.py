"""Linear parameter-varying state-space models that are stable by construction.

    x⁺ = A(p) x + B(p) u + bx(p)
    y  = C(p) x + D(p) u + by(p)

`fit` gives a `Model`, which can be simulated, scored, certified and exported:

    model = lpvss.fit(u, y, p=p, states=3)
    print(model.evaluate(u_test, y_test, p=p_test, init=10))
    model.save("plant.lpv")

Every number is in the units of your data.
"""

from . import _native
from ._analysis import Analysis, Continuous, FrequencyResponse, Pole, SteadyState
from ._controller import Controller, Margins, OperatingPoint
from ._data import Data
from ._files import Column, Contents, generate, inspect, read
from ._filter import Estimates, KalmanFilter
from ._fit import Interrupted, fit
from ._frozen import Frozen
from ._model import Model, load
from ._progress import Progress
from ._results import (
    Candidate,
    Certificate,
    Evaluation,
    Finding,
    FitResult,
    PredictorCheck,
    Scores,
    StateBound,
)
from ._stepper import Stepper
from ._warnings import LpvssWarning

__version__ = _native.VERSION

__all__ = [
    "Analysis",
    "Candidate",
    "Certificate",
    "Column",
    "Contents",
    "Continuous",
    "Controller",
    "Data",
    "Estimates",
    "Evaluation",
    "Finding",
    "FitResult",
    "FrequencyResponse",
    "Frozen",
    "Interrupted",
    "KalmanFilter",
    "LpvssWarning",
    "Margins",
    "Model",
    "OperatingPoint",
    "Pole",
    "PredictorCheck",
    "Progress",
    "Scores",
    "StateBound",
    "SteadyState",
    "Stepper",
    "fit",
    "generate",
    "inspect",
    "load",
    "read",
]

# Pickles and tracebacks use the public names, so the private modules are free to change.
for _name in __all__:
    globals()[_name].__module__ = __name__
