"""Warnings, attributed to the caller's line."""

import sys
import warnings
from collections.abc import Iterable


class LpvssWarning(UserWarning):
    """What you should know before trusting data, a model or a score."""


def warn(messages: Iterable[str]) -> None:
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(message, LpvssWarning, stacklevel=level)
