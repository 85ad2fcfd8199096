"""The limits that define episodes."""

import math
from dataclasses import dataclass, fields
from numbers import Real

from ecgx.errors import InputError, InputTypeError


@dataclass(frozen=True)
class Limits:
    """The usual adult limits. `min_episode_s` is the shortest bradycardia or tachycardia."""

    bradycardia_bpm: float = 60.0
    tachycardia_bpm: float = 100.0
    min_episode_s: float = 10.0
    pause_s: float = 2.0

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            value = getattr(self, name)
            if isinstance(value, bool) or not isinstance(value, Real):
                raise InputTypeError(f"{name} must be a number, not {value!r}")
            may_be_zero = name == "min_episode_s"
            if not 0 <= float(value) < math.inf or (value == 0 and not may_be_zero):
                least = "0 or more" if may_be_zero else "above 0"
                raise InputError(f"{name} must be finite and {least}, not {value!r}")
            object.__setattr__(self, name, float(value))
        if self.bradycardia_bpm >= self.tachycardia_bpm:
            raise InputError(
                f"bradycardia_bpm ({self.bradycardia_bpm:g}) must be below "
                f"tachycardia_bpm ({self.tachycardia_bpm:g})"
            )
