"""P, QRS and T for every beat.

`locator` places the points on the template of each cluster, in each lead. `points` joins the leads and gives
each beat its own, and `measure` puts them in order and adds the `amplitudes`. `positions` is the smooth form.
"""

from ecgx.waves.positions import wave_positions
from ecgx.waves.table import delineate

__all__ = ["delineate", "wave_positions"]
