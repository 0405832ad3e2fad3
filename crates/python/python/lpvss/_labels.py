"""What is known about data besides its values."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

Channel: TypeAlias = tuple[str, str | None]

#: The letter and the noun of each role, in the order in which an experiment holds them.
ROLES = (("u", "input"), ("p", "scheduling signal"), ("y", "output"))
U, P, Y = range(3)

SECONDS = {"ns": 1e-9, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ms": 1e-3}
SECONDS |= {"s": 1.0, "sec": 1.0, "min": 60.0, "h": 3600.0}
# Sample times closer than this fraction are the same: loggers jitter.
SAME_STEP = 0.01


@dataclass(frozen=True)
class Labels:
    #: The names and units of each role.
    channels: list[list[Channel]]
    experiment_column: str | None = None
    time_column: str | None = None
    sample_time: float | None = None
    time_unit: str | None = None

    def names(self, role: int) -> list[str]:
        return [name for name, _ in self.channels[role]]

    def with_time_unit(self, unit: str | None) -> "Labels":
        if unit is None:
            return self
        if self.sample_time is None:
            raise ValueError("time_unit needs a sample time")
        if self.time_unit not in (None, unit):
            raise ValueError(f"the times are in {self.time_unit}, and time_unit converts nothing")
        return replace(self, time_unit=unit)

    def differences(self, expected: "Labels", owner: str) -> Iterator[str]:
        """Where these labels say that the data is not like that of `owner`."""
        for role, channels in enumerate(self.channels):
            pairs = zip(channels, expected.channels[role], strict=False)
            for (name, unit), (other, theirs) in pairs:
                if unit and theirs and unit != theirs:
                    yield f"{name} is in {unit}, where {owner} has {theirs}; nothing is converted"
                if name != other and name in expected.names(role):
                    yield f"{name} takes the place that {other} has in {owner}"
        if self.sample_time and expected.sample_time:
            found, wanted = (SECONDS.get(labels.time_unit or "") for labels in (self, expected))
            scale = found / wanted if found and wanted else 1.0
            if abs(scale * self.sample_time / expected.sample_time - 1) > SAME_STEP:
                yield (
                    f"the sample time is {self._step()}, where {owner} has {expected._step()}."
                    " A model holds for one sample time only: resample the data"
                )

    def _step(self) -> str:
        return f"{self.sample_time:g} {self.time_unit or ''}".rstrip()
