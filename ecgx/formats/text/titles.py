"""The facts that title rows state. Nothing else of a title leaves this module."""

import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from ecgx.errors import FormatError
from ecgx.formats.channels import millivolts_per
from ecgx.formats.text.cells import DATE, number

_RATE_KEY = (
    r"sampl\w*[ _-]?(?:rate|freq)\w*|\bfs\b|\bs?rate(?=.*h(?:ert)?z)|messrate|abtast\w+|chantillonnage"
    r"|muestreo|campionamento|amostragem"
)
_RATE = re.compile(
    rf"(?:{_RATE_KEY})[\s\"']*(?:[(\[_]?(?P<before>k?hz)[)\]]?)?[\s\"',;:=|]*(?P<value>\d+(?:[.,]\d+)?)"
    r"[\s\"',;|]*(?:(?P<after>k?hz|hertz|herc\w*|sps|samples)\b|$|(?<=[,;|] ))",
    re.I,
)
_PAIR = re.compile(r"\W*([^,;:=|\t]+?)[\"']?\s*[,;:=|\t]+[\s\"']*(.*?)[\s\"',;|]*")
_UNIT_KEY = re.compile(r"units?|einheit|unit[éeà]|unidade?|eenheid|enhe[td]", re.I)
_LEAD_KEY = re.compile(r"lead|ableitung|d[ée]riva\w+|afleiding", re.I)
_APPLE_RATE = re.compile(r"(5[01]\d(?:[.,]\d+)?)\s*(?:h[ez]|гц|герц|ヘルツ|赫|헤르츠)\w*", re.I)
_APPLE_TIME = re.compile(r"(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d) [-+]\d{4}")
_PERSONAL = re.compile(
    r"(?<![a-z])(?:(?:sur|first|last|vor|nach)?name|nom|nombre|patient\w*|subject|dob|born|geb\w*)(?![a-z])"
    rf"|birth|naissance|nacimiento|{DATE.pattern}",
    re.I,
)


@dataclass(frozen=True)
class Facts:
    """What a file says of itself above its samples."""

    fs: float | None = None
    unit: str = ""
    lead: str = ""
    start_time: datetime | None = None


def is_personal(line: str) -> bool:
    """Say whether a line speaks of a person or holds a date."""
    return bool(_PERSONAL.search(line))


def is_fact(line: str) -> bool:
    """Say whether a line gives the rate, the unit or the lead, and so is no header."""
    key, value = _pair(line)
    if _RATE.search(line) or _APPLE_RATE.fullmatch(value) or (_LEAD_KEY.fullmatch(key) and _lead(value)):
        return True
    return millivolts_per(value) is not None and (bool(_UNIT_KEY.fullmatch(key)) or not key.isascii())


def is_apple(lines: list[str]) -> bool:
    """Recognise an Apple Watch export in any language by its values: about 512 Hz, and µV."""
    values = [_pair(line)[1] for line in lines]
    return any(map(_APPLE_RATE.fullmatch, values)) and any(millivolts_per(v) == 1e-3 for v in values)


def facts(path: Path, lines: list[str]) -> Facts:
    """Read the rate, unit, lead and start from title rows."""
    pairs = [_pair(line) for line in lines]
    apple = is_apple(lines)
    rates = {rate for line in lines if (rate := _rate(line)) is not None}
    if apple:
        rates |= {number(found[1]) for _, value in pairs if (found := _APPLE_RATE.fullmatch(value))}
    if len(rates) > 1:
        raise FormatError(f"{path}: its title rows give {len(rates)} different sampling rates")
    units = [v for key, v in pairs if (apple or _UNIT_KEY.fullmatch(key)) and millivolts_per(v) is not None]
    leads = [_lead(value) for key, value in pairs if _LEAD_KEY.fullmatch(key)]
    times = [
        found[1] for key, v in pairs if apple and not is_personal(key) and (found := _APPLE_TIME.match(v))
    ]
    return Facts(
        rates.pop() if rates else None,
        units[0] if len(set(units)) == 1 else "",
        leads[0] if leads else "I" * apple,
        moment(times[-1]) if times else None,
    )


def moment(text: str) -> datetime | None:
    """Read a date and time written from the year down, without its zone; None where it is not one."""
    found = re.match(r"(\d{4})-(\d\d?)-(\d\d?)[T ](\d\d?):(\d\d?):(\d\d?)(?:[.,](\d{1,6}))?", text)
    if not found:
        return None
    year, month, day, hour, minute, second = map(int, found.groups()[:6])
    try:
        return datetime(year, month, day, hour, minute, second, int((found[7] or "").ljust(6, "0")))
    except ValueError:
        return None


def _pair(line: str) -> tuple[str, str]:
    found = _PAIR.fullmatch(line[:200])  # keys and values are short
    return (found[1], found[2]) if found else ("", "")


def _lead(value: str) -> str:
    found = re.fullmatch(r"(?:\w+\s)?((?:ML)?I{1,3}|aV[RLF]|V\d)", value)
    return found[1] if found else ""


def _rate(line: str) -> float | None:
    found = _RATE.search(line)
    if not found or re.search(r"(?:heart|pulse|resp\w*|frame)[ _-]?rate", line[: found.start() + 4], re.I):
        return None
    if "khz" in f"{found['before']}{found['after']}".lower():
        return 1e3 * number(found["value"])
    if re.fullmatch(r"\d\d?[.,]\d{3}", found["value"]):  # 1,000 may be one or a thousand
        return None
    return number(found["value"])
