"""Figures as lists of SVG elements, which a template writes out and escapes. Lengths are in CSS pixels."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

_STEPS = 10  # Paths hold whole tenths of a pixel, each counted from the point before: about 5 bytes a point.


class Element(NamedTuple):
    tag: str
    attributes: dict[str, Any]
    text: str = ""
    link: str = ""


@dataclass
class Drawing:
    """`title` says what it shows to those who cannot see it. y runs downward."""

    title: str
    width: float
    height: float
    elements: list[Element] = field(default_factory=list)

    def add(self, tag: str, style: str, text: str = "", /, link: str = "", **attributes: Any) -> None:
        values = {name: f"{v:.1f}" if isinstance(v, float) else v for name, v in attributes.items()}
        self.elements.append(Element(tag, {"class": style, **values}, text, link))

    def text(self, x: float, y: float, text: str, style: str = "", colour: str | None = None) -> None:
        self.add("text", style, text, x=x, y=y, style=colour and f"fill:{colour}")

    def line(self, x: ArrayLike, y: ArrayLike, style: str, **paint: str) -> None:
        """A line through points, broken at each NaN."""
        points = np.column_stack(np.broadcast_arrays(x, y)).astype(float)
        known = np.isfinite(points).all(axis=1)
        if not known.any():
            return
        steps = np.diff(np.rint(points[known] * _STEPS).astype(np.int64), axis=0, prepend=0)
        starts = (known & ~np.append(False, known[:-1]))[known]
        lengths = np.diff(np.flatnonzero(starts), append=len(starts)).tolist()
        pattern = "".join(["m%d %d" + " %d %d" * (length - 1) for length in lengths])
        path = (pattern % tuple(steps.ravel().tolist())).replace(" -", "-")
        self.add("path", style, d=path, transform=f"scale({1 / _STEPS})", **paint)

    def segments(
        self, x0: ArrayLike, y0: ArrayLike, x1: ArrayLike, y1: ArrayLike, style: str, **paint: str
    ) -> None:
        """Separate straight lines. One of no length shows as a dot."""
        ends = np.column_stack(np.broadcast_arrays(x0, x1, np.nan, y0, y1, np.nan))
        self.line(ends[:, :3].ravel(), ends[:, 3:].ravel(), style, **paint)

    def boxes(self, spans: np.ndarray, top: float, bottom: float, style: str, colour: str) -> None:
        """A box for each row of (left, right)."""
        x = np.column_stack([spans[:, [0, 1, 1, 0]], np.full(len(spans), np.nan)])
        self.line(x.ravel(), np.tile([top, top, bottom, bottom, np.nan], len(spans)), style, fill=colour)

    def band(self, x: np.ndarray, low: np.ndarray, high: np.ndarray, style: str) -> None:
        """The area between two lines, broken at each NaN."""
        edges = np.flatnonzero(np.diff(np.isfinite(low + high), prepend=False, append=False)).reshape(-1, 2)
        outlines = [
            np.hstack([[x[a:b], low[a:b]], np.flip([x[a:b], high[a:b]], axis=1), [[np.nan], [np.nan]]])
            for a, b in edges
        ]
        if outlines:
            across, up = np.hstack(outlines)
            self.line(across, up, style)
