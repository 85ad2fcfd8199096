"""What a header may claim in any format, and what is said of wrong claims. Limits are far above real use."""

from pathlib import Path

from ecgx.errors import FormatError, InputError

MAX_HEADER_BYTES = 16 * 2**20  # room for 500,000 segment lines
MAX_LINE_CHARS = 4096  # a signal line is under 100 characters
MAX_CHANNELS = 4096  # body-surface maps have a few hundred
MAX_FS_HZ = 1e6  # pacemaker-pulse recorders reach 75 kHz
MAX_DURATION_S = 400 * 86400.0  # patch monitors record for a month
MAX_FRAME_SAMPLES = 2**22  # a frame is decoded whole, so it must be small beside memory

RATE_TOLERANCE = 1e-6  # relative: headers round their rates to about seven digits

BAD_START = "the header's start time is not valid and is ignored"


def same_rate(first: float, second: float) -> bool:
    """Say whether two sampling rates differ by no more than rounding."""
    return abs(first - second) <= RATE_TOLERANCE * max(first, second)


def check_size(path: Path, fs: float, samples: int) -> None:
    """Refuse a rate or a duration that is over its limit."""
    if fs > MAX_FS_HZ:
        raise FormatError(f"{path}: {fs:g} Hz is over the limit of {MAX_FS_HZ:,.0f} Hz")
    if samples > MAX_DURATION_S * fs:
        days = MAX_DURATION_S / 86400
        raise FormatError(f"{path}: {samples} samples at {fs:g} Hz is over the limit of {days:g} days")


class OtherRateError(InputError):
    """The rate that was given contradicts the file's own."""


def no_rate(path: Path, why: str) -> InputError:
    """Make the error that asks for the rate."""
    return InputError(f"{path}: the sampling rate is unknown, as {why}; give it with --fs (fs= in Python)")


def other_length(held: int, announced: int, name: str = "the file") -> str:
    """Word the warning for a file whose length is not what its header says."""
    return f"{name} has {held} samples per lead where the header announces {announced}"
