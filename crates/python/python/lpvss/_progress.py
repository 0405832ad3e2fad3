"""Showing where a fit is."""

import shutil
import sys
import time
from dataclasses import dataclass

BAR = 24
#: A log file gets a line this often, in place of the bar.
LOG_SECONDS = 15


@dataclass(frozen=True)
class Progress:
    """Where a fit is.

    Attributes:
        stage: The model being fitted, in a few words.
        fraction: A rough share of the work that is done, from 0 to 1. It never falls.
        nrmse: That model's NRMSe, on held-out data where there is any.
    """

    stage: str
    fraction: float
    nrmse: float


class Display:
    """A bar on standard error in a terminal or a notebook, and elsewhere a line now and then."""

    def __init__(self) -> None:
        self.start, self.logged, self.drawn = time.monotonic(), 0, 0
        self.stream = sys.stderr
        in_notebook = type(self.stream).__module__.startswith("ipykernel")
        self.redraws = in_notebook or (self.stream is not None and self.stream.isatty())

    def __call__(self, progress: Progress) -> None:
        seconds = int(time.monotonic() - self.start)
        status = f"{progress.fraction:4.0%} NRMSe {progress.nrmse:.4f}  {progress.stage}"
        if self.redraws:
            bar = "=" * round(BAR * progress.fraction)
            line = f"{seconds:3}s [{bar:{BAR}}] {status}"[: shutil.get_terminal_size().columns - 1]
            self.write("\r" + line.ljust(self.drawn))
            self.drawn = max(self.drawn, len(line))
        elif seconds // LOG_SECONDS > self.logged:
            self.logged = seconds // LOG_SECONDS
            self.write(f"{seconds:4}s {status}\n")

    def clear(self) -> None:
        if self.drawn:
            self.write("\r" + " " * self.drawn + "\r")

    def write(self, text: str) -> None:
        # A program without a console has no standard error.
        if self.stream is not None:
            print(text, end="", file=self.stream, flush=True)
