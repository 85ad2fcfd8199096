"""What `analyze` returns."""

from functools import cached_property
from typing import TYPE_CHECKING

from ecgx.analysis.findings import Findings
from ecgx.analysis.schema import BEATS, EPISODES, TREND
from ecgx.analysis.tables import to_frame, to_table

if TYPE_CHECKING:
    import pandas as pd


class Analysis:
    """The results for one recording, as `analyze` returns them.

    Attributes
    ----------
    beats : pandas.DataFrame
        A row per beat, in order of time.
    episodes : pandas.DataFrame
        A row per episode, in order of time.
    trend : pandas.DataFrame
        The mean heart rate of each minute.
    summary : dict
        The columns of ``summary.csv``. A value that cannot be measured is None.
    """

    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self.summary = dict(findings.summary)

    @cached_property
    def beats(self) -> "pd.DataFrame":
        return to_frame(to_table(self._findings.beat_columns(), BEATS))

    @cached_property
    def episodes(self) -> "pd.DataFrame":
        return to_frame(to_table(self._findings.episode_columns(), EPISODES))

    @cached_property
    def trend(self) -> "pd.DataFrame":
        return to_frame(to_table(self._findings.trend_columns(), TREND))

    def __repr__(self) -> str:
        return "<Analysis of {record!r}: {beats} beats in {duration_s:g} s>".format(**self._findings.summary)
