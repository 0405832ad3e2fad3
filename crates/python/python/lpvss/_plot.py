"""Figures, with matplotlib."""

from typing import Any

import numpy as np

from ._arguments import optional_module
from ._arrays import Array
from ._data import Data
from ._labels import Channel, Labels, Y
from ._results import Evaluation


def fit(data: Data, simulated: list[Array], scores: Evaluation, labels: Labels, init: int) -> Any:
    """Each output with the model's free run, above their difference."""
    channels = labels.channels[Y]
    figure, axes = _pyplot().subplots(
        2 * len(channels),
        sharex=True,
        figsize=(9, 0.6 + 3 * len(channels)),
        height_ratios=[3, 1] * len(channels),
        layout="constrained",
    )
    measured = [y for _, _, y in data._experiments]
    step = labels.sample_time or 1
    # A NaN between two experiments breaks the line.
    starts = np.cumsum([len(y) for y in measured[:-1]], dtype=int)
    y, y_hat = (
        np.insert(np.vstack(runs), starts, np.nan, axis=0) for runs in (measured, simulated)
    )
    samples = np.arange(len(y) - len(starts))
    time = step * np.insert(samples, starts, starts)
    for j, channel in enumerate(channels):
        top, bottom = axes[2 * j : 2 * j + 2]
        top.plot(time, y[:, j], color="0.6", linewidth=1.5, label="measured")
        top.plot(time, y_hat[:, j], color="C0", linewidth=1, label="model, free run")
        top.set_ylabel(_title(channel), parse_math=False)
        summary = f"fit {scores.fit_percent[j]:.2f}%, RMSE {scores.rmse[j]:.4g} {channel[1] or ''}"
        top.set_title(summary.rstrip(), loc="left", fontsize="medium", parse_math=False)
        bottom.plot(time, y[:, j] - y_hat[:, j], color="C3", linewidth=0.8)
        bottom.set_ylabel("error")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    name = _title(("time", labels.time_unit)) if labels.sample_time else "sample"
    joined = f", {len(data)} experiments end to end" if len(data) > 1 else ""
    unscored = f" (the first {init} samples give the initial state)" if init else ""
    axes[-1].set_xlabel(name + joined + unscored, parse_math=False)
    return figure


def history(errors: Array) -> Any:
    """The errors of the chosen model, iteration by iteration."""
    figure, axes = _pyplot().subplots(figsize=(7, 3.5), layout="constrained")
    for label, values in zip(("training", "held out"), errors.T, strict=True):
        if (known := np.flatnonzero(~np.isnan(values))).size:
            axes.semilogy(known + 1, values[known], marker=".", label=label)
    axes.set(xlabel="iteration", ylabel="NRMSe")
    axes.legend()
    return figure


def _pyplot() -> Any:
    return optional_module("matplotlib.pyplot", "plot")


def _title(channel: Channel) -> str:
    name, unit = channel
    return f"{name} [{unit}]" if unit else name
