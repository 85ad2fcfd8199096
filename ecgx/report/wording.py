"""Numbers and times as the pages write them."""

from datetime import datetime, timedelta

DAY_S = 86_400


def number(value: float | None, digits: int = 0, unit: str = "") -> str:
    """A dash stands for what could not be measured. What is above zero never reads as zero."""
    if value is None or value != value:
        return "–"
    least = 10.0**-digits
    text = f"<{least:.{digits}f}" if 0 < value < least / 2 else f"{value:,.{digits}f}"
    return f"{text} {unit}".rstrip()


def elapsed(seconds: float) -> str:
    """Hours, minutes and seconds from the start of a recording."""
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def length(seconds: float | None) -> str:
    if seconds is None:
        return number(None)
    if round(seconds, 1) < 60:
        return f"{seconds:.1f} s"
    if round(seconds) < 3600:
        return "{} min {:02} s".format(*divmod(round(seconds), 60))
    return "{} h {:02} min".format(*divmod(round(seconds / 60), 60))


def moment(seconds: float, start_time: str | None) -> str:
    """A time in a recording, with the time of day where its start is known."""
    if not start_time:
        return elapsed(seconds)
    try:
        clock = datetime.fromisoformat(start_time) + timedelta(seconds=seconds)
    except OverflowError:  # Some recorders write the last day of the year 9999 for an unknown date.
        return elapsed(seconds)
    return f"{elapsed(seconds)} ({clock:%Y-%m-%d %H:%M:%S})"
