"""Recordings saved as text: tables of samples, and the exports of PhysioNet, OpenSignals and Apple Watch."""

from ecgx.formats.text.reader import open_record
from ecgx.formats.text.sniff import claims, is_main

__all__ = ["claims", "is_main", "open_record"]
