"""EDF, EDF+ and BDF files."""

from ecgx.formats.edf.header import has_magic, holds_only_annotations
from ecgx.formats.edf.reader import open_record

__all__ = ["has_magic", "holds_only_annotations", "open_record"]
