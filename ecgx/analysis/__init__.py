"""The analysis of one recording."""

from ecgx.analysis.pipeline import analyze
from ecgx.analysis.result import Analysis

__all__ = ["Analysis", "analyze"]
