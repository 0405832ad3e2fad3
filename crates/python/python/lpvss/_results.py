"""Scores, certificates and the record of a fit."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ._arrays import Array


class Printed:
    """A result that a console and a notebook show as its text."""

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


@dataclass(frozen=True, eq=False)
class Scores(Printed):
    """Errors, with one entry for each output. NaN where one is not defined.

    Attributes:
        rmse: The root mean square error, in the output's unit.
        nrmse: That over the measured output's standard deviation.
        fit_percent: 100 (1 - nrmse).
    """

    rmse: Array
    nrmse: Array
    fit_percent: Array
    _text: str = field(repr=False)

    def __str__(self) -> str:
        return self._text.rstrip()


def scores_from(fields: dict[str, Any]) -> Scores:
    rmse, nrmse, fit = (np.array(fields[name]) for name in ("rmse", "nrmse", "fit_percent"))
    return Scores(rmse, nrmse, fit, fields["text"])


@dataclass(frozen=True, eq=False)
class Evaluation(Scores):
    """The scores of `Model.evaluate` or `Model.predict`, averaged over the experiments.

    Attributes:
        horizon: How far ahead the outputs were predicted from measured ones; None for a free run.
        y_hat: The model's outputs in the form of `y`, the first `init` samples included.
        experiments: The scores of each experiment.
        initial_states: The state that each experiment started from, one per row.
        coverage: With a `band`, the percentage of each output's scored samples that lie inside it.
    """

    horizon: int | None
    y_hat: Any = field(repr=False)
    experiments: list[Scores] = field(repr=False)
    initial_states: Array = field(repr=False)
    coverage: Array | None = field(default_factory=lambda: None)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle of an earlier release has no coverage.
        vars(self).update({"coverage": None} | state)


@dataclass(frozen=True, eq=False)
class FitResult(Printed):
    """How a fit went. For an innovation model the scores are those of one-step predictions.

    Attributes:
        training: The scores on the data that was fitted.
        held_out: Those on the data that guided the choices, if there was enough to hold some out.
        warnings: The warnings of the fit. A worker on a cluster cannot show you its own.
    """

    training: Scores
    held_out: Scores | None
    warnings: list[str]
    _text: str = field(repr=False)

    def __str__(self) -> str:
        return self._text.rstrip()


@dataclass(frozen=True)
class Candidate:
    """A model as it was when a fit compared it.

    The saved model may have been refined since, and `FitResult` has its scores. The errors are
    means over the outputs, of one-step predictions for an innovation model.

    Attributes:
        description: Its structure in a few words.
        states: Its number of states.
        weights: Its number of trained weights.
        gamma: The γ of its inequality, if it has one.
        training: Its NRMSe on the data that it was fitted to.
        held_out: Its NRMSe on data that it was not fitted to.
        chosen: Whether the fit chose it.
    """

    description: str
    states: int
    weights: int
    gamma: float | None
    training: float
    held_out: float | None
    chosen: bool


@dataclass(frozen=True)
class Finding:
    """Something that a fit saw in its data.

    Attributes:
        kind: One word for scripts, such as "delay" or "outliers".
        signal: The name of the signal that it is about, if it is about one.
        message: What was seen, what was done, and what would cure it.
    """

    kind: str
    signal: str | None
    message: str


def candidate_from(fields: dict[str, Any]) -> Candidate:
    return Candidate(**_restored(fields, training=np.inf))


@dataclass(frozen=True)
class StateBound:
    """The numbers of the bound that `Certificate.statement` gives for learned scheduling.

    Attributes:
        state_gain: The factor of the input's size in the state's bound.
        state_offset: The rest of the state's bound.
        output_gain: The factor of the input's size in the output's bound.
        output_offset: The rest of the output's bound.
    """

    state_gain: float
    state_offset: float
    output_gain: float
    output_offset: float


@dataclass(frozen=True)
class PredictorCheck:
    """The check of an innovation model's predictor, A - KC.

    Attributes:
        holds: Whether the rate is below one.
        exact: Whether the check covers every p. Otherwise it is a sample, and no proof.
        rate: The largest norm of A - KC, in the weighted norm of the predictor's own certificate.
            The Euclidean one may be larger.
    """

    holds: bool
    exact: bool
    rate: float


@dataclass(frozen=True)
class Certificate(Printed):
    """The check of a model's guarantee. It is true if any holds, and `guarantee` says which.

    A margin is the least eigenvalue of the guarantee's matrix inequality relative to its first
    term: positive where the inequality holds.

    Attributes:
        holds: Whether the model has a guarantee and no margin is below minus `tolerance`.
        exact: Whether the points checked cover every p. Otherwise the construction covers every
            p, and the check is a sample.
        rate: The rate below one at which A(p) contracts for every p, where one is proved.
        gamma: The γ of a Lipschitz inequality: a gain bound, if `incremental`.
        K: The overshoot: the square root of the condition number of the certificate X. There is
            none for scheduling learned from a filter, where it depends on the run.
        margin_in_range: The worst margin over the training range.
        margin_far: The worst margin far outside it.
        tolerance: The rounding error that a margin may have.
        bound: With scheduling learned from the whole state, the bound on the state and the output.
            That is then all that is guaranteed: `rate` and `gamma` describe only the frozen systems.
        predictor: With an innovation gain, the predictor's check. It is no part of `holds`.
        statement: What is and is not guaranteed, in plain sentences.
        guarantee: What holds: "contracting", "lipschitz", "bounded" or "none".
        incremental: Whether that compares two runs, so that `rate` and `gamma` are the model's.
    """

    holds: bool
    exact: bool
    rate: float | None
    gamma: float | None
    K: float | None
    margin_in_range: float | None
    margin_far: float | None
    tolerance: float
    bound: StateBound | None
    predictor: PredictorCheck | None
    statement: str
    guarantee: str = "none"
    incremental: bool = False

    def __bool__(self) -> bool:
        return self.holds

    def __str__(self) -> str:
        return self.statement


def certificate_from(fields: dict[str, Any]) -> Certificate:
    if fields["K"] is not None:
        fields = _restored(fields, margin_in_range=-np.inf, margin_far=-np.inf)
    bound, predictor = fields["bound"], fields["predictor"]
    fields["bound"] = bound and StateBound(**_restored(bound, **dict.fromkeys(bound, np.inf)))
    fields["predictor"] = predictor and PredictorCheck(**_restored(predictor, rate=np.inf))
    fields["statement"] = "\n".join(fields["statement"])
    return Certificate(**{name: fields[name] for name in Certificate.__dataclass_fields__})


def _restored(fields: dict[str, Any], **infinite: float) -> dict[str, Any]:
    """JSON has null for an infinite number."""
    return fields | {name: value for name, value in infinite.items() if fields[name] is None}
