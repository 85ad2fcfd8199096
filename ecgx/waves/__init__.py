"""P, QRS and T for every beat."""

from ecgx.waves.table import delineate

__all__ = ["delineate"]
