"""What a header may claim, in any format. Each limit is far above real use."""

MAX_HEADER_BYTES = 16 * 2**20  # room for 500,000 segment lines
MAX_LINE_CHARS = 4096  # a signal line is under 100 characters
MAX_CHANNELS = 4096  # body-surface maps have a few hundred
MAX_FS_HZ = 1e6  # pacemaker-pulse recorders reach 75 kHz
MAX_DURATION_S = 400 * 86400.0  # patch monitors record for a month
MAX_FRAME_SAMPLES = 2**22  # a frame is decoded whole, so it must be small beside memory

RATE_TOLERANCE = 1e-6  # relative: headers round their rates to about seven digits


def same_rate(first: float, second: float) -> bool:
    """Say whether two sampling rates differ by no more than rounding."""
    return abs(first - second) <= RATE_TOLERANCE * max(first, second)
