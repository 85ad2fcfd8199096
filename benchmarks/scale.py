"""``python -m benchmarks.scale [--leads N] [--cores N]``: stream Holter-length leads through `ecgx analyze`.

The records are links to one day of two leads at 128 Hz. Holding a run to some cores needs Linux.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from . import files
from .common import FS, day, peer

_FS, _HOURS = 128, 24
_PROBE_S = 0.5


def _run(command: list[str]) -> tuple[float, int]:
    """A command's time, and the peak of the resident memory of it and its workers together."""
    psutil, peak, start = peer("psutil"), 0, time.perf_counter()
    process = psutil.Popen(command)
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
            process.wait(_PROBE_S)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return time.perf_counter() - start, peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--leads", type=int, default=2000)
    parser.add_argument("--cores", type=int)
    args = parser.parse_args()
    if args.cores:
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: args.cores])
    x = peer("scipy.signal").resample_poly(day(), _FS, int(FS), axis=1)[:, : _HOURS * 3600 * _FS]
    records = args.leads // len(x)
    with tempfile.TemporaryDirectory() as inputs, tempfile.TemporaryDirectory() as out:
        files.repeat(files.write("WFDB 212", Path(inputs), x, _FS), records)
        seconds, peak = _run([sys.executable, "-m", "ecgx", "analyze", inputs, "--out", out])
        size = sum(path.stat().st_size for path in Path(out).rglob("*"))
    leads = records * len(x)
    print(
        f"{leads} leads in {seconds:.0f} s: {leads * _HOURS / seconds:.1f} lead-hours/s, "
        f"peak memory {peak / 1e6:.0f} MB, results {size / 1e6:.0f} MB"
    )


if __name__ == "__main__":
    main()
