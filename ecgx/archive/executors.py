"""What runs a roster's batches: the interface, and threads. `processes` and `cluster` hold the others."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from ecgx.archive.job import Job, Outcome, do_jobs
from ecgx.archive.roster import Roster
from ecgx.archive.scheduling import Worker, run_roster


class Executor(Protocol):
    """Threads, processes or a cluster."""

    def size(self) -> int:
        """How many batches are in work at once."""

    def run(self, roster: Roster, on_outcome: Callable[[Outcome], None]) -> None:
        """Work until the roster is finished. Pass the outcomes of its reports on, on this thread."""


@dataclass(frozen=True)
class Threads:
    """Workers in this process: they start at once, and none can die alone."""

    workers: Sequence[Worker]

    def size(self) -> int:
        return len(self.workers)

    def run(self, roster: Roster, on_outcome: Callable[[Outcome], None]) -> None:
        run_roster(do_jobs, roster, self.workers, on_outcome)


def run_batches(
    executor: Executor, batches: Sequence[list[Job]], on_outcome: Callable[[Outcome], None]
) -> list[str]:
    """Give every job an outcome. Return a line on each device or worker that was at fault."""
    roster = Roster(batches)
    executor.run(roster, on_outcome)
    for outcome in roster.verdicts():
        on_outcome(outcome)
    return roster.faults()
