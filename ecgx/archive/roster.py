"""Which worker gets which batch, and whether a failure is the record's fault or the worker's.

Work is done at a place: a device, a Dask worker, or this machine. A record that fails in a way that may be
the place's fault is tried at another. Only its success there counts against the first place, so bad records
never get a good place set aside.
"""

from collections import Counter, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ecgx.archive.job import Job, Outcome, failure
from ecgx.errors import EcgxError

_STRIKES = 3  # Batches in a row that a place fails and others complete. Fewer may be bad luck.
_UNTRUSTED_TRIES = 4  # Where no place has worked yet, a bad record must not visit, or kill, them all.
_MOST_TRIES = 12  # Even on a cluster whose workers keep leaving before they start a batch.


@dataclass(frozen=True)
class Lost:
    """The worker died. If other batches may have `shared` it, any of them may be the cause."""

    cause: str
    shared: bool = False


@dataclass(frozen=True)
class Unfit:
    """The worker can do no batch. The error ends the run if no other worker is left."""

    error: Exception


Result = list[Outcome] | Lost | Unfit


@dataclass(eq=False)
class _Place:
    """How a device, a Dask worker or this machine has done so far."""

    name: str
    successes: int = 0  # batches
    sound: bool = False  # whether its last batch was one of them
    strikes: int = 0  # since its last success
    redone: int = 0  # records that failed here and were completed elsewhere
    outlived: int = 0  # records that were completed elsewhere after a death here that may not be its fault
    cause: str = ""  # of its latest fault
    aside: bool = False  # whether it is set aside, and gets no more batches


class _Failure(NamedTuple):
    place: _Place
    successes: int  # of the place at the time
    was_sound: bool
    shared: bool
    outcomes: dict[str, Outcome]  # by record

    @property
    def trusted(self) -> bool:
        """Whether these jobs failed by themselves, at a place that worked just before or has worked since."""
        return not self.shared and (self.was_sound or self.place.successes > self.successes)


@dataclass(eq=False)
class Batch:
    """Jobs that go to a worker together, and what has become of them so far."""

    jobs: list[Job]
    alone: bool = False  # It has lost a worker, so nothing may run beside it on the next.
    without_page: bool = False
    failures: list[_Failure] = field(default_factory=list)

    def standing(self) -> list[_Failure]:
        """Its failures, but for those at places that have been set aside since."""
        return [each for each in self.failures if not each.place.aside]

    def accused(self) -> set[_Place]:
        """The places still in use at which it failed, with no other batch to blame."""
        return {each.place for each in self.standing() if not each.shared}


class Roster:
    """A run's batches. An executor `take`s each and `report`s its result. One thread may call at a time."""

    def __init__(self, batches: Iterable[list[Job]]) -> None:
        self._fresh = deque(map(Batch, batches))
        self._again: list[Batch] = []
        self._settled: list[Batch] = []  # Failed, unless a place that failed them is yet set aside.
        self._out = 0
        self._places: dict[str, _Place] = {}
        self._present: list[_Place] = []
        self._unfit: Exception | None = None

    @property
    def waiting(self) -> list[Batch]:
        return [*self._again, *self._fresh]

    @property
    def drained(self) -> bool:
        """Whether no batch waits for a worker."""
        return not (self._fresh or self._again)

    @property
    def finished(self) -> bool:
        return self.drained and not self._out

    def staff(self, names: Iterable[str]) -> None:
        """Say which places there are now."""
        self._present = [self._place(name) for name in dict.fromkeys(names)]
        self._review()

    def serves(self, name: str) -> bool:
        """Whether a place has not been set aside."""
        return not self._place(name).aside

    def take_fresh(self) -> Batch | None:
        """A batch that has not been tried, for any place."""
        if not self._fresh:
            return None
        self._out += 1
        return self._fresh.popleft()

    def take(self, name: str, *, idle: bool = True) -> Batch | None:
        """The next batch for a place, if there is one for it now. An `idle` worker has no other."""
        place, live, doubt = self._place(name), self._live(), self._doubt()
        if place not in live:
            return None
        # A place that fails fast would otherwise take the whole queue.
        paused = doubt[place] >= _STRIKES and doubt[place] > min(doubt[other] for other in live)
        for batch in self._again:
            if accused := batch.accused():
                others = [other for other in live if other not in accused] or live
                rank = {other: (doubt[other], not other.successes) for other in others}
                fits = rank.get(place) == min(rank.values())
            else:
                fits = not paused
            if fits and (idle or not batch.alone):
                self._again.remove(batch)
                self._out += 1
                return batch
        return None if paused else self.take_fresh()

    def report(self, name: str | None, batch: Batch, result: Result) -> list[Outcome]:
        """Note what a place, if it is known which, made of a batch. Give the outcomes that are final."""
        self._out -= 1
        place, final = self._place(name or ""), []
        if isinstance(result, Unfit):
            self._unfit = result.error
            if not place.aside:
                place.aside, place.cause = True, str(result.error)
            self._fail(place, batch, [failure(job, result.error) for job in batch.jobs])
        elif isinstance(result, Lost):
            for job in batch.jobs:
                error = EcgxError(f"{job.entry.source}: its worker died ({result.cause})")
                outcome = failure(job, error, worker_died=True)
                shared = result.shared or len(batch.jobs) > 1
                self._fail(place, replace(batch, jobs=[job], alone=True), [outcome], shared=shared)
            place.sound = False
        else:
            final = [outcome for outcome in result if not outcome.doubted]
            if done := [outcome for outcome in final if outcome.staged]:
                self._credit(place, batch, done)
            if doubted := [outcome for outcome in result if outcome.doubted]:
                self._fail(place, batch, doubted)
                place.sound = False
            if batch.without_page:
                fault = "its worker died while drawing it"
                final = [replace(each, page_fault=fault) if each.staged else each for each in final]
        self._review()
        return final + (self.verdicts() if len(self._places) == 1 else [])

    def verdicts(self) -> list[Outcome]:
        """Take the outcomes of the records that have failed for good."""
        settled, self._settled = self._settled, []
        return [
            (batch.standing() or batch.failures)[-1].outcomes[job.entry.record]
            for batch in settled
            for job in batch.jobs
        ]

    def faults(self) -> list[str]:
        """A line on each place that was at fault."""
        lines = []
        for place in self._places.values():
            count = place.redone + place.outlived
            if place.aside:
                lines.append(f"{place.name} was set aside, and the others took its records: {place.cause}")
            elif place.name and (place.redone or (place.outlived >= _STRIKES and not place.successes)):
                lines.append(
                    f"{place.name} failed on {count} of the records, which others took: {place.cause}"
                )
        return lines

    def _place(self, name: str) -> _Place:
        return self._places.setdefault(name, _Place(name))

    def _live(self) -> list[_Place]:
        return [place for place in self._present if not place.aside]

    def _doubt(self) -> Counter[_Place]:
        """Each place's strikes, and its failures that await another place."""
        doubt = Counter(place for batch in self._again for place in batch.accused())
        return doubt + Counter({place: place.strikes for place in self._present})

    def _credit(self, place: _Place, batch: Batch, done: Sequence[Outcome]) -> None:
        """Count a success for a place, and against those at which the same batch failed."""
        place.successes, place.sound, place.strikes = place.successes + 1, True, 0
        for each in batch.standing():
            if (other := each.place) is place:
                continue
            other.cause = (each.outcomes[done[0].entry.record].entry.row or {})["message"]
            if each.shared:
                other.outlived += len(done)
                continue
            other.redone += len(done)
            other.strikes += other.successes == each.successes
            other.aside = other.strikes >= _STRIKES and not place.aside

    def _fail(self, place: _Place, batch: Batch, outcomes: list[Outcome], *, shared: bool = False) -> None:
        failed = {outcome.entry.record: outcome for outcome in outcomes}
        failures = [*batch.failures, _Failure(place, place.successes, place.sound, shared, failed)]
        jobs = [job for job in batch.jobs if job.entry.record in failed]
        self._again.append(replace(batch, jobs=jobs, failures=failures))

    def _review(self) -> None:
        """Sort the batches that have failed into those to try again and the others."""
        live = set(self._live())
        if self._unfit and self._present and not live and not self.finished:
            raise self._unfit
        batches, self._again, self._settled = [*self._settled, *self._again], [], []
        for batch in batches:
            if not self._is_settled(batch, live):
                self._again.append(batch)
            elif batch.alone and batch.jobs[0].report:
                self._again.append(Batch([replace(batch.jobs[0], report=False)], True, without_page=True))
            else:
                self._settled.append(batch)

    @staticmethod
    def _is_settled(batch: Batch, live: set[_Place]) -> bool:
        """Whether a batch has failed often enough, or at enough places, for its records to be at fault."""
        if len(batch.failures) >= _MOST_TRIES:
            return True
        standing, accused = batch.standing(), batch.accused()
        if not accused:
            return False
        repeated = len(standing) > 1 or batch.without_page
        if live <= accused:  # A death is tried again even there, since the worker is a new one.
            return repeated or not batch.alone
        return (repeated and standing[-1].trusted) or len(accused) >= _UNTRUSTED_TRIES
