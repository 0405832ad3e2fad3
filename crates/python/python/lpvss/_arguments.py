"""Checks of plain arguments, with errors that name them. None passes where it means a default."""

import importlib
import math
from numbers import Integral, Real
from typing import Any


def count(name: str, value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if not 0 <= int(value) < 2**64:
        raise ValueError(f"{name} must be neither negative nor beyond 64 bits, not {value}")
    return int(value)


def optional_count(name: str, value: object) -> int | None:
    return None if value is None else count(name, value)


def number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    return float(value)


def optional_number(name: str, value: object) -> float | None:
    return None if value is None else number(name, value)


def optional_step(name: str, value: object) -> float | None:
    step = optional_number(name, value)
    if step is not None and not 0 < step < math.inf:
        raise ValueError(f"{name} must be positive and finite, not {step}")
    return step


def optional_text(name: str, value: object) -> str | None:
    if value is None or isinstance(value, str):
        return value
    raise TypeError(f"{name} must be a string, not {value!r}")


def counted(amount: int, noun: str) -> str:
    return f"{amount} {noun}{'' if amount == 1 else 's'}"


def optional_module(name: str, purpose: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        package = name.partition(".")[0]
        raise ImportError(f"{purpose} needs {package}: pip install {package}") from error
