"""From data to a model."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, Literal

from . import _native
from ._arguments import (
    Step,
    count,
    number,
    optional_count,
    optional_number,
    optional_text,
    step_and_unit,
)
from ._arrays import Signal
from ._data import Data
from ._labels import P, U
from ._matching import as_data, match
from ._model import Model
from ._progress import Display, Progress
from ._results import FitResult, scores_from
from ._warnings import warn

POLL_MILLISECONDS = 100


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a fit.

    Attributes:
        model: The best model until then. `fit(..., start_from=model)` goes on from it.
    """

    model: Model


def fit(
    u: Signal | Data,
    y: Signal | None = None,
    p: Signal | None = None,
    *,
    states: int | Literal["auto"] | None = None,
    nonlinear: bool = False,
    guarantee: Literal["contracting", "lipschitz", "none"] | None = None,
    alpha: float | None = None,
    gamma: float | Literal["auto"] | None = None,
    structure: Literal["auto", "cayley", "affine", "spline", "lfr"] | None = None,
    map: Literal["constant", "linear", "polynomial", "mlp"] | None = None,
    degree: int | None = None,
    hidden: int | Sequence[int] | None = None,
    activation: Literal["tanh", "relu"] | None = None,
    per_component: bool = False,
    ranges: Mapping[str, Sequence[float]] | Sequence[Sequence[float]] | None = None,
    learn_scheduling: int | None = None,
    scheduling_filter: int | Literal["auto"] | None = None,
    noise: Literal["output", "innovation"] | None = None,
    knots: int | None = None,
    scheduled: str | Sequence[str] | None = None,
    feedthrough: Literal["auto", "yes", "no"] | bool | None = None,
    delay: Literal["auto", "none"] | Mapping[str, int] | Sequence[int] | int | None = None,
    outliers: Literal["auto", "keep"] | None = None,
    disturbance: Literal["auto", "none"] | None = None,
    input_before: Mapping[str, float] | Sequence[float] | float | None = None,
    integrator: str | Sequence[str] | bool = False,
    gain: Mapping[tuple[str, str], float | Sequence[float | None]] | None = None,
    validation: Data | None = None,
    sample_time: Step | None = None,
    time_unit: str | None = None,
    start_from: Model | None = None,
    seed: int | None = None,
    threads: int | None = None,
    precision: Literal["f64", "f32"] | None = None,
    progress: bool | Callable[[Progress], object] = True,
) -> Model:
    """Fits a model to measured signals, as `lpvss fit` does.

    None stands for the command's default. What no keyword fixes is chosen on held-out data.
    Other Python threads run meanwhile.

    Args:
        u: The inputs, of shape (T,) or (T, n): an array, a frame or a series, or a list of those
            for several experiments. Or a `Data`, in place of all three signals.
        y: The outputs, likewise. NaN marks a missing value.
        p: The measured scheduling signals, likewise.
        states: The number of states; "auto" by default.
        nonlinear: Whether nonlinear models may be chosen too. One that contracts is preferred to
            one that is only bounded, and is the only kind if `guarantee` is given.
        guarantee: "contracting" (the default): two runs with the same p converge. "lipschitz":
            the gain is also at most `gamma`. "none": no guarantee.
        alpha: The slowest rate of convergence per sample of a contracting model, in (0, 1].
        gamma: The gain bound of a Lipschitz model, in the data's units. "auto" finds about the
            smallest that costs no fit.
        structure: "cayley" takes any map of the scheduling, "affine" suits controller design,
            "spline" follows curves, and "lfr" has neurons, with a guarantee only if `guarantee`
            names one; "auto" by default.
        map: How the matrices depend on the scheduling.
        degree: The degree of a polynomial map, or of a spline.
        hidden: The widths of the hidden layers of an MLP map, learned scheduling or an LFR.
        activation: The nonlinearity of an MLP map, or of the neurons of an LFR with a guarantee.
        per_component: Whether an MLP map has one network for each matrix.
        ranges: The (low, high) that an affine model covers and clamps to: by name, or one for
            each scheduling signal. By default the data's range, with a margin.
        learn_scheduling: How many scheduling signals to learn from the state and the input, for a
            nonlinear system. The guarantee is then a bounded state, whatever `gamma` is.
        scheduling_filter: Learns the scheduling from the inputs and a filter of them with so many
            of the states, so that the model contracts.
        noise: "output" (the default) fits the free run. "innovation" fits one-step predictions,
            for coloured noise.
        knots: The number of a spline's knots along each scheduling signal, with both ends.
        scheduled: The matrices of an affine or spline model that depend on p, such as "A,B".
        feedthrough: Whether the model has a D. "auto" leaves it out unless the data needs it.
        delay: How many samples late the inputs act: by name, or one for each input. "auto" finds
            the delays, and is the default unless `states` is given; "none" allows none.
        outliers: "auto" (the default) leaves outliers, error codes and stuck outputs out, and
            lists them among the model's findings. "keep" fits every value.
        disturbance: "auto" (the default) filters out a drift, a slow disturbance or the noise of
            a control loop. "none" fits the outputs as they are.
        input_before: The inputs under which the plant was at rest until each record began: by
            name, or one for each input. The model then starts its runs from that rest.
        integrator: The outputs that integrate exactly, such as a position; True for all.
        gain: Known static gains, by (output, input): a value, or (low, high) with None for an open
            end.
        validation: Data that guides the choices and is never fitted. Without it, a part of the
            training data is held out for the choices.
        sample_time: The time between samples, as a number or a duration, for the model to remember.
        time_unit: Its unit, such as "s", for plots and reports.
        start_from: A model to go on training. The other arguments may add states, scheduling or a
            richer structure to it.
        seed: The seed of the random starts. One seed gives one model.
        threads: How many threads work; all cores by default. It changes no result.
        precision: It has no effect but a warning: the fit computes in f64.
        progress: Whether to show progress on standard error, or a function that gets a `Progress`
            about ten times a second. An exception that it raises ends the fit.

    Returns:
        The model. Its `fit_result` has the scores of the fit.

    Raises:
        ValueError: The options contradict each other or the data, or the data supports no model.
        TypeError: A signal does not hold real numbers, or a keyword has the wrong type.
        Interrupted: On Ctrl-C. It is a `KeyboardInterrupt` that holds the best model so far.
    """
    if not isinstance(start_from, Model | None):
        raise TypeError("start_from must be a Model, such as that of lpvss.load")
    if not isinstance(validation, Data | None):
        raise TypeError("validation must be an lpvss.Data(u, y, p)")
    data = as_data(u, y, p) if start_from is None else _continued(start_from, u, y, p)
    if not data.outputs:
        raise TypeError("fit needs the outputs y")
    if all(len(inputs) == 1 for inputs, _, _ in data._experiments):
        raise ValueError("every experiment has one sample; time runs along the first axis")
    labels, held_out = data._labels, []
    if validation is not None:
        held_out = match(labels, validation, None, None, owner="the training data")._experiments
    step, unit = step_and_unit(sample_time, time_unit)
    if step not in (None, labels.sample_time):
        labels = replace(labels, sample_time=step, time_unit=None)
    labels = labels.with_time_unit(unit)

    if hidden is not None:
        hidden = [
            count("hidden", n) for n in (hidden if isinstance(hidden, Iterable) else [hidden])
        ]
    texts: dict[str, object] = {"guarantee": guarantee, "structure": structure, "map": map}
    texts |= {"noise": noise, "activation": activation, "precision": precision}
    if isinstance(feedthrough, bool):
        feedthrough = "yes" if feedthrough else "no"
    if isinstance(scheduled, list | tuple):
        scheduled = ",".join(scheduled)
    texts |= {"outliers": outliers, "disturbance": disturbance, "feedthrough": feedthrough}
    texts |= {"scheduled": scheduled, "delay": delay if isinstance(delay, str) else None}
    if not isinstance(scheduling_filter, str | None):
        texts["scheduling_filter"] = str(count("scheduling_filter", scheduling_filter))
    else:
        texts["scheduling_filter"] = scheduling_filter
    counts = {"degree": degree, "learn_scheduling": learn_scheduling, "seed": seed}
    counts |= {"states": None if states == "auto" else states, "threads": threads, "knots": knots}
    keywords = {
        **{name: optional_text(name, value) for name, value in texts.items()},
        **{name: optional_count(name, value) for name, value in counts.items()},
        "alpha": optional_number("alpha", alpha),
        "gamma": gamma if isinstance(gamma, str | None) else repr(number("gamma", gamma)),
        "hidden": hidden,
        "nonlinear": bool(nonlinear),
        "per_component": bool(per_component),
        "ranges": [] if ranges is None else _named_ranges(ranges, data),
        "delays": [] if isinstance(delay, str | None) else _named_delays(delay, data),
        "inputs_before": [] if input_before is None else _named_inputs(input_before, data),
        "integrators": _named_outputs(integrator, data),
        "gains": _named_gains({} if gain is None else gain),
        "start_from": None if start_from is None else start_from._native,
    }
    return _finish(_native.Job(data._experiments, held_out, asdict(labels), keywords), progress)


def _continued(model: Model, u: Signal | Data, y: Signal | None, p: Signal | None) -> Data:
    """The data with the model's channels, and with any scheduling signals that it adds."""
    expected = model._labels
    given = as_data(u, y, p) if isinstance(u, Data) else None if p is None else Data(p)
    channels = [] if given is None else given._labels.channels[P if given is u else U]
    own = {name for name, _ in expected.channels[P]}
    if len(channels) > len(own):
        is_named = own <= {name for name, _ in channels}
        added = [c for c in channels if c[0] not in own] if is_named else channels[len(own) :]
        if given is not None and given is not u and not given._named[U]:
            added = [(f"p{k + 1}", None) for k in range(len(own), len(channels))]
        roles = [[*role, *added] if k == P else role for k, role in enumerate(expected.channels)]
        expected = replace(expected, channels=roles)
    return match(expected, u, y, p)


def _named_delays(delays: Any, data: Data) -> list[tuple[str, int]]:
    if not isinstance(delays, Mapping):
        each = list(delays) if isinstance(delays, Iterable) else [delays] * len(data.inputs)
        if len(each) != len(data.inputs):
            raise ValueError(f"delay needs one number of samples for each of {data.inputs}")
        delays = dict(zip(data.inputs, each, strict=True))
    return [(str(name), count("delay", samples)) for name, samples in delays.items()]


def _named_inputs(values: Any, data: Data) -> list[tuple[str, float]]:
    if not isinstance(values, Mapping):
        each = list(values) if isinstance(values, Iterable) else [values] * len(data.inputs)
        if len(each) != len(data.inputs):
            raise ValueError(f"input_before needs one value for each of {data.inputs}")
        values = dict(zip(data.inputs, each, strict=True))
    return [(str(name), number("input_before", value)) for name, value in values.items()]


def _named_outputs(names: Any, data: Data) -> list[str]:
    if isinstance(names, bool | None):
        return list(data.outputs) if names else []
    if not isinstance(names, Iterable):
        raise TypeError("integrator must be the name of an output, a list of those, or True")
    return [names] if isinstance(names, str) else [str(name) for name in names]


def _named_gains(gains: Any) -> list[tuple[str, str, list[float]]]:
    if not isinstance(gains, Mapping) or any(
        not isinstance(pair, tuple) or len(pair) != 2 for pair in gains
    ):
        raise TypeError('gain must be like {("output", "input"): 2.0}')
    named = []
    for (to, source), value in gains.items():
        ends = list(value) if isinstance(value, Iterable) else [value, value]
        if len(ends) != 2:
            raise ValueError(f"a gain must be a number or (low, high), not {value!r}")
        opened = zip(ends, (-math.inf, math.inf), strict=True)
        limits = [far if end is None else number("a gain", end) for end, far in opened]
        named.append((str(to), str(source), limits))
    return named


def _named_ranges(ranges: Any, data: Data) -> list[tuple[str, list[float]]]:
    names = data.scheduling
    if not isinstance(ranges, Mapping):
        if not isinstance(ranges, Collection) or len(ranges) != len(names):
            raise ValueError(f"ranges needs one (low, high) for each of {names}")
        ranges = dict(zip(names, ranges, strict=True))
    # A channel without a name of its own may have taken that of an input.
    numbered = {} if data._named[P] else {f"p{k + 1}": name for k, name in enumerate(names)}
    named = []
    for name, ends in ranges.items():
        if not isinstance(ends, Iterable) or len(ends := list(ends)) != 2:
            raise ValueError(f"the range of {name} must be (low, high), not {ends!r}")
        named.append((numbered.get(name, str(name)), [number("a range's end", e) for e in ends]))
    return named


def _finish(job: _native.Job, progress: bool | Callable[[Progress], object]) -> Model:
    display = Display()
    show = progress if callable(progress) else display if progress else None
    try:
        while not job.wait(POLL_MILLISECONDS):
            if show is not None and (latest := job.progress()) is not None:
                show(Progress(*latest))
    except KeyboardInterrupt as interrupt:
        job.cancel()
        # A second Ctrl-C leaves this loop, and the fit then ends by itself.
        while not job.wait(POLL_MILLISECONDS):
            pass
        try:
            model = _model_of(job)
        except ValueError:
            raise interrupt from None
        stop = Interrupted("the best model so far is this exception's .model")
        stop.model = model
        raise stop from None
    finally:
        job.cancel()
        display.clear()
    model = _model_of(job)
    warn(model.fit_result.warnings if model.fit_result else [])
    return model


def _model_of(job: _native.Job) -> Model:
    fields = job.result()
    training, held_out = fields["training"], fields["held_out"]
    scores = scores_from(training), None if held_out is None else scores_from(held_out)
    return Model._of(fields["model"], FitResult(*scores, fields["warnings"], fields["summary"]))
