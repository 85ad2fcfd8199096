"""One run over an archive."""

import warnings
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ecgx.analysis.tables import to_frame
from ecgx.archive.batches import estimate_weight, make_batches, repays_processes
from ecgx.archive.cluster import open_cluster
from ecgx.archive.executors import Executor, Threads, run_batches
from ecgx.archive.folder import open_folder
from ecgx.archive.job import Job, Outcome, still_holds
from ecgx.archive.names import resolved
from ecgx.archive.passed_over import PassedOver, describe, explaining
from ecgx.archive.processes import Processes, worker_devices
from ecgx.archive.progress import progress_bar
from ecgx.archive.scheduling import plan_workers
from ecgx.archive.settings import Settings
from ecgx.archive.summary import Row, summary_table
from ecgx.backends import get_backend
from ecgx.errors import EcgxError, InputError
from ecgx.formats import survey
from ecgx.formats.channels import Leads
from ecgx.formats.files import PathLike, as_path
from ecgx.rhythm.settings import Limits

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client


@dataclass(frozen=True)
class Run:
    """The folder's rows after a run, those among them of its own inputs, and how many needed no work."""

    rows: list[Row]
    asked: list[Row]
    reused: int
    page_faults: list[str]
    worker_faults: list[str]
    passed_over: PassedOver


@dataclass(frozen=True)
class _LocalExecutors:
    """Each is planned on first use: only a run that does the work itself may open the devices."""

    backend: str
    devices: Sequence[int] | None
    workers: int | None

    @cached_property
    def threads(self) -> Threads:
        return Threads(plan_workers(get_backend(self.backend), self.devices, self.workers))

    @cached_property
    def processes(self) -> Processes:
        backend = get_backend(self.backend)
        return Processes(plan_workers(backend, self.devices, self.workers, worker_devices(backend)))

    def executor(self, *, apart: bool) -> Executor:
        """Processes if the workers should be `apart`, unless the devices are to be had only in this one."""
        if apart:
            try:
                return self.processes
            except EcgxError:  # The caller may hold the devices already, or have set up its own.
                if (self.workers or 1) > 1:
                    raise
        return self.threads


def analyze_archive(
    paths: PathLike | Iterable[PathLike],
    out: PathLike,
    *,
    backend: str | None = None,
    devices: Sequence[int] | None = None,
    method: str = "default",
    beats: str | None = None,
    leads: Leads = None,
    fs: float | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    progress: bool = True,
    report: bool = False,
    scheduler: "str | Client | None" = None,
    client: "Client | None" = None,
    bradycardia_bpm: float = Limits.bradycardia_bpm,
    tachycardia_bpm: float = Limits.tachycardia_bpm,
    min_episode_s: float = Limits.min_episode_s,
    pause_s: float = Limits.pause_s,
) -> "pd.DataFrame":
    """Analyse recordings into a results folder, as ``ecgx analyze`` does.

    A recording that cannot be analysed gets a ``failed`` row, and the rest goes on. A later call on the same
    folder does only what is missing, failed or changed, and keeps the results of other inputs.

    Parameters
    ----------
    paths : str, Path or a sequence of them
        Files, folders (searched recursively) or WFDB record names.
    out : str or Path
        The results folder. It is made if need be.
    backend : str, optional
        The back end; by default, ``"numba"``.
    devices : sequence of int, optional
        Which of the back end's devices to use; by default, all.
    method : str
        The beat detector.
    beats : str, optional
        The extension of WFDB annotation files beside the recordings, such as ``"atr"``. Their beats and
        labels are used in place of the detector's, and a recording without a sound file fails.
    leads : str, int or a sequence of them, optional
        Channels by name or index. By default, each recording's ECG channels.
    fs : float, optional
        The sampling rate in Hz, for files that give none.
    workers : int, optional
        How many recordings are in work at once; by default, one per device, or on the CPU one per core.
        They are processes if more than one is asked for, the archive is large, or the last run or one of its
        workers was killed, and else threads.
    overwrite : bool
        Whether to remove the results that ecgx wrote in `out`, and start afresh.
    progress : bool
        Whether to draw a progress bar where standard error is a terminal.
    report : bool
        Whether to write ``report/index.html`` and a page for each recording that lacks one.
    scheduler : str or distributed.Client, optional
        A Dask cluster to run on. Its workers must see the inputs and `out` at the same paths.
    client : distributed.Client, optional
        The same as `scheduler`. A client is left open.
    bradycardia_bpm, tachycardia_bpm, min_episode_s, pause_s : float
        The limits of episodes, as for `analyze`.

    Returns
    -------
    pandas.DataFrame
        The folder's summary: a row per input of this and earlier calls, in order of name.

    Raises
    ------
    EcgxError
        If there is no recording, a setting is wrong, or `out` is in use, holds results of other settings or
        cannot be written.

    Warns
    -----
    UserWarning
        If files in a folder were passed over, a device or worker was at fault, or a page was not drawn.

    Examples
    --------
    >>> import ecgx, numpy as np, pathlib, tempfile
    >>> pulses = 200 * np.exp(-(((np.arange(5000) % 250 - 125) / 3) ** 2))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "a.hea").write_text("a 1 250\\na.dat 16 200 16 0 0 0 0 II")
    ...     pulses.astype("<i2").tofile(f"{folder}/a.dat")
    ...     summary = ecgx.analyze_archive(folder, f"{folder}/results")
    >>> summary[["record", "status", "beats"]].values.tolist()
    [['a', 'ok', 20]]
    """
    if scheduler is not None and client is not None:
        raise InputError("pass a scheduler or a client, not both")
    scheduler = scheduler if client is None else client
    limits = Limits(bradycardia_bpm, tachycardia_bpm, min_episode_s, pause_s)
    settings = Settings.checked(
        backend=backend,
        method=method,
        leads=leads,
        fs=fs,
        limits=limits,
        beats=beats,
        remote=scheduler is not None,
    )
    try:
        run = run_archive(
            paths,
            out,
            settings,
            devices=devices,
            workers=workers,
            overwrite=overwrite,
            progress=progress,
            report=report,
            scheduler=scheduler,
        )
    except KeyboardInterrupt as interrupt:
        interrupt.add_note(f"Finished records are kept in {out}. To resume, call again without overwrite.")
        raise
    for fault in (*run.worker_faults, *run.page_faults):
        warnings.warn(fault, stacklevel=2)
    if run.passed_over:
        warnings.warn(f"{describe(run.passed_over)}; see passed_over.csv in {out}", stacklevel=2)
    return to_frame(summary_table(run.rows))


def run_archive(
    paths: PathLike | Iterable[PathLike],
    out: PathLike,
    settings: Settings,
    *,
    devices: Sequence[int] | None,
    workers: int | None,
    overwrite: bool,
    progress: bool,
    report: bool = False,
    scheduler: Any = None,
) -> Run:
    """`analyze_archive` without pandas. The call is checked in full before the folder is touched."""
    if workers is not None and (
        isinstance(workers, bool) or not isinstance(workers, Integral) or workers < 1
    ):
        raise InputError(f"workers must be a whole number from 1 up, not {workers!r}")
    if scheduler is not None and devices is not None:
        raise InputError("devices cannot be chosen on a cluster: start one Dask worker for each")
    local = _LocalExecutors(settings.backend, devices, workers)
    several = (workers or 1) > 1
    if scheduler is None and (several or devices is not None):
        local.executor(apart=True)  # Refuses wrong devices.
    root = as_path(out).absolute()
    given = list(paths) if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]
    sources, left = _search(given)
    page_faults, worker_faults = [], []
    with (
        nullcontext() if scheduler is None else open_cluster(scheduler, workers) as cluster,
        open_folder(root, settings, overwrite=overwrite, report=report) as folder,
        progress_bar(len(sources), wanted=progress) as advance,
    ):

        def on_outcome(outcome: Outcome) -> None:
            folder.commit(outcome)
            if outcome.page_fault:
                page_faults.append(
                    f"{outcome.entry.record} has its results but no page: {outcome.page_fault}"
                )
            advance()

        folder.pass_over(left, [*sources, *(as_path(path).resolve() for path in given)])
        entries, jobs = folder.reserve(sources), []
        for entry in entries:
            if still_holds(job := Job(entry, settings, folder.layout, report)):
                advance()
            else:
                jobs.append(replace(job, weight=estimate_weight(Path(entry.source))))
        # A record that has killed a worker, or may have killed a run, must not get to kill this one.
        risky = folder.was_killed or any(job.entry.may_kill for job in jobs)
        apart = risky or several or repays_processes(jobs)
        if jobs:
            executor: Executor = cluster or local.executor(apart=apart)
            worker_faults = run_batches(executor, make_batches(jobs, executor.size()), on_outcome)
        rows = folder.rows()
    names = {entry.record for entry in entries}
    asked = [row for row in rows if row["record"] in names]
    return Run(rows, asked, len(entries) - len(jobs), page_faults, worker_faults, left)


def _search(given: list[PathLike]) -> tuple[list[Path], PassedOver]:
    """The recordings and the other files, each spelt the same from whichever directory it is named."""
    found = survey(given)
    left = [(resolved(path), reason) for path, reason in found.passed_over]
    if not found.records:
        where = ", ".join(map(str, given)) or "an empty list of paths"
        raise InputError(explaining(f"no recordings found in {where}", left))
    return list(map(resolved, found.records)), left
