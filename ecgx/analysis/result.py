"""What `analyze` returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ecgx.analysis.schema import BEATS, EPISODES
from ecgx.analysis.tables import Columns, to_frame, to_table

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Findings:
    """One recording's results, in the columns that `ecgx.analysis.schema` declares."""

    beats: Columns
    episodes: Columns
    summary: dict[str, Any]


class Analysis:
    """The results for one recording, as `analyze` returns them.

    Attributes
    ----------
    beats : pandas.DataFrame
        A row per beat, in order of time.
    episodes : pandas.DataFrame
        A row per episode, in order of time.
    summary : dict
        The columns of ``summary.csv``. A value that cannot be measured is None.
    """

    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self.summary = dict(findings.summary)

    @cached_property
    def beats(self) -> "pd.DataFrame":
        return to_frame(to_table(self._findings.beats, BEATS))

    @cached_property
    def episodes(self) -> "pd.DataFrame":
        return to_frame(to_table(self._findings.episodes, EPISODES))

    def __repr__(self) -> str:
        return "<Analysis of {record!r}: {beats} beats in {duration_s:g} s>".format(**self._findings.summary)
