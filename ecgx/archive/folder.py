"""A results folder that is open for writing. Only this module changes what readers see in it.

The order of the steps keeps it sound after a crash at any point: a name is in the journal before a file
bears it, and a row is there only while all of its files are in place.
"""

import errno
import json
import os
import shutil
import uuid
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ecgx._version import __version__
from ecgx.archive.corrections import annotation_file
from ecgx.archive.fingerprint import take_fingerprint
from ecgx.archive.job import Outcome
from ecgx.archive.journal import Entry, format_entries, read_entries
from ecgx.archive.layout import FORMAT_VERSION, OUTPUTS, REPORT, Layout
from ecgx.archive.names import assign_names
from ecgx.archive.pages import draw_failure, draw_index, is_ours
from ecgx.archive.passed_over import PassedOver, format_list, is_list, read_list
from ecgx.archive.settings import Settings, as_indices
from ecgx.archive.summary import Row, format_summary
from ecgx.errors import EcgxError, FormatError, InputError

_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)  # A file system without locks has only the claim.
_WHAT_TO_DO = "choose another folder, or replace its results with --overwrite (overwrite=True)"


@contextmanager
def open_folder(
    root: Path, settings: Settings, *, overwrite: bool, report: bool = False
) -> Iterator["Folder"]:
    """Hold a results folder for one run. However that ends, the summary then lists what was done."""
    layout = Layout(root)
    try:
        _refuse_foreign(layout)
        if report and layout.index.exists() and not is_ours(layout.index):
            raise _in_the_way(layout.index)
        layout.state.mkdir(parents=True, exist_ok=True)
        with _locked(layout) as claim:
            folder = Folder(layout, settings, claim, overwrite=overwrite, report=report)
            with ExitStack() as on_error:
                on_error.callback(folder.save_if_possible)
                yield folder
                on_error.pop_all()
            folder.save(finished=True)
    except OSError as error:
        where = f" ({error.filename2 or error.filename})" if error.filename else ""
        raise EcgxError(f"{root}: cannot write the results: {error.strerror or error}{where}") from error


class _Claim:
    """Where a lock does not reach other machines, the later run takes the folder, and the earlier stops."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._token = layout, uuid.uuid4().hex.encode()
        layout.owner.write_bytes(self._token)

    def is_lost(self) -> bool:
        with suppress(OSError):
            return self._layout.owner.read_bytes() != self._token
        return False

    def check(self) -> None:
        if self.is_lost():
            raise InputError(
                f"{self._layout.root}: another run of ecgx has started to write here, so this one stops: "
                "the file system's locks do not reach that run's machine"
            )


@contextmanager
def _locked(layout: Layout) -> Iterator[_Claim]:
    with ExitStack() as held:
        try:
            held.enter_context(FileLock(layout.state / "lock", timeout=0))
        except Timeout:
            problem = "another run of ecgx is writing here; wait for it to end"
            raise InputError(f"{layout.root}: {problem}") from None
        except (NotImplementedError, OSError) as error:
            if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
                raise
        claim = _Claim(layout)
        try:
            yield claim
        except Exception:
            claim.check()  # The other run removes the staged files of this one.
            raise
        finally:
            if not claim.is_lost():
                shutil.rmtree(layout.staging, ignore_errors=True)


def _refuse_foreign(layout: Layout) -> None:
    """Refuse a folder in which results would replace, or mix with, files that are not ours."""
    if layout.root.exists() and not layout.root.is_dir():
        raise InputError(f"{layout.root}: a file, not a folder for results")
    if layout.passed_over.exists() and not is_list(layout.passed_over):
        raise _in_the_way(layout.passed_over)
    if layout.journal.exists():
        return
    if layout.run.exists():
        layout.read_run()
        return
    tables = [path for kind in ("beats", "episodes") for path in (layout.root / kind).glob("*")]
    for path in (layout.summary, layout.passed_over, *tables):
        if path.exists():
            raise _in_the_way(path)


def _in_the_way(path: Path) -> InputError:
    return InputError(f"{path}: not from a run of ecgx, and in the way: choose another folder")


class Folder:
    """Use `open_folder`, which holds the lock."""

    def __init__(
        self, layout: Layout, settings: Settings, claim: _Claim, *, overwrite: bool, report: bool
    ) -> None:
        self.layout, self._settings, self._claim, self._report = layout, settings, claim, report
        self._run: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "ecgx_version": __version__,
            "settings": json.loads(json.dumps(settings.stored())),
        }
        self._entries = read_entries(layout)
        self._passed_over: dict[str, str] = {}
        with suppress(FormatError):  # The search lists them again.
            self._passed_over = {} if overwrite else read_list(layout.passed_over)
        earlier = layout.read_run() if layout.run.exists() else None
        if self._has_results() and not overwrite:
            self._refuse_changes(earlier)
        self.was_killed = layout.staging.exists()  # A run that ends in any other way removes it.
        shutil.rmtree(layout.staging, ignore_errors=True)
        for path in (layout.staging, *(layout.root / kind for kind in OUTPUTS)):
            path.mkdir(exist_ok=True)
        if report:
            layout.index.parent.mkdir(exist_ok=True)
        had_index = is_ours(layout.index)
        self._indexed = report or (had_index and not overwrite)
        if had_index:
            layout.index.unlink()  # Until the run ends, so that a kill leaves no stale one.
        if overwrite:
            self._clear()

    def pass_over(self, left: PassedOver, searched: Sequence[Path]) -> None:
        """List the files that a search left, in place of what earlier runs said of the paths it covered."""
        covered = set(searched)
        self._passed_over = {
            source: reason
            for source, reason in self._passed_over.items()
            if covered.isdisjoint([Path(source), *Path(source).parents]) and os.path.lexists(source)
        } | {str(path): reason for path, reason in left}

    def reserve(self, sources: Sequence[Path]) -> list[Entry]:
        """Give each source's entry. One that is new to the folder gets a name, which it then keeps."""
        self._forget_failures_that_are_gone()
        known = {entry.source for entry in self._entries.values()}
        new = self._follow_moves([source for source in sources if str(source) not in known])
        strangers = [path.stem for kind in OUTPUTS for path in (self.layout.root / kind).iterdir()]
        for source, name in assign_names(new, [*self._entries, *strangers]).items():
            self._entries[name] = Entry(name, str(source))
        self.save(finished=False)
        by_source = {entry.source: entry for entry in self._entries.values()}
        entries = [by_source[str(source)] for source in sources]
        for entry in entries if self._report else ():
            if (page := self.layout.output(REPORT, entry.record)).exists() and not self._owns_page(entry):
                raise _in_the_way(page)
        return entries

    def commit(self, outcome: Outcome) -> None:
        """Put an input's new outputs, or none if it failed, in place of its old ones."""
        self._claim.check()
        entry = outcome.entry
        self._remove_page(self._entries[entry.record])
        if self._entries[entry.record].row is not None:
            self._log(Entry(entry.record, entry.source))
        for kind in OUTPUTS:
            path = self.layout.output(kind, entry.record)
            if kind in outcome.staged:
                outcome.staged[kind].replace(path)
            else:
                path.unlink(missing_ok=True)
        if REPORT in outcome.staged:
            outcome.staged[REPORT].replace(self.layout.output(REPORT, entry.record))
        self._log(entry)
        if self._report and entry.row and entry.row["status"] == "failed":
            self.layout.write(self.layout.output(REPORT, entry.record), draw_failure(entry.row))

    def rows(self) -> list[Row]:
        """The summary, in order of name, so that it does not depend on how the work was split into runs."""
        return [row for name in sorted(self._entries) if (row := self._entries[name].row)]

    def save(self, *, finished: bool) -> None:
        self._claim.check()
        self._write_journal()
        self._write_run(finished=False)
        self.layout.write(self.layout.summary, format_summary(self.rows()))
        if self._passed_over:
            self.layout.write(self.layout.passed_over, format_list(self._passed_over))
        else:
            self.layout.passed_over.unlink(missing_ok=True)
        if finished:
            self._write_index()
            self._write_run(finished=True)

    def save_if_possible(self) -> None:
        with suppress(OSError, EcgxError):  # The error that ended the run is the one to report.
            self.save(finished=False)
            self._write_index()

    def _write_index(self) -> None:
        if self._indexed:
            pages = {name: self.layout.output(REPORT, name) for name in self._entries}
            pages = {name: page for name, page in pages.items() if is_ours(page)}
            self.layout.write(self.layout.index, draw_index(self.rows(), pages, len(self._passed_over)))

    def _owns_page(self, entry: Entry) -> bool:
        return REPORT in entry.sizes or is_ours(self.layout.output(REPORT, entry.record))

    def _remove_page(self, entry: Entry) -> None:
        if self._owns_page(entry):
            self.layout.output(REPORT, entry.record).unlink(missing_ok=True)

    def _write_run(self, *, finished: bool) -> None:
        self.layout.write(self.layout.run, json.dumps(self._run | {"finished": finished}, indent=2) + "\n")

    def _write_journal(self) -> None:
        self.layout.write(self.layout.journal, format_entries(self._entries.values()))

    def _log(self, entry: Entry) -> None:
        with self.layout.journal.open("a", encoding="ascii") as file:
            file.write(format_entries([entry]))
        self._entries[entry.record] = entry

    def _forget_failures_that_are_gone(self) -> None:
        for name, entry in list(self._entries.items()):
            if entry.row and entry.row["status"] == "failed" and not os.path.lexists(entry.source):
                self._remove_page(self._entries.pop(name))

    def _has_results(self) -> bool:
        return any(self.layout.output(kind, name).exists() for name in self._entries for kind in OUTPUTS)

    def _refuse_changes(self, earlier: dict[str, Any] | None) -> None:
        if earlier is None:
            raise InputError(f"{self.layout.run}: missing, so the settings are unknown: {_WHAT_TO_DO}")
        was, now = ({"ecgx": run["ecgx_version"], **run.get("settings", {})} for run in (earlier, self._run))
        was.setdefault("beats", None)  # Releases without this setting always detected the beats.
        if isinstance(was.get("leads"), list):  # Earlier releases stored a lead in digits as text.
            was["leads"] = list(as_indices(was["leads"]) or ())
        if now.keys() - was.keys():
            raise InputError(
                f"{self.layout.root}: holds results of an earlier ecgx, with fewer columns: {_WHAT_TO_DO}"
            )
        changes = [f"{key} was {was.get(key)!r}, now {now[key]!r}" for key in now if was.get(key) != now[key]]
        if changes:
            raise InputError(
                f"{self.layout.root}: holds results of other settings ({'; '.join(changes)}): {_WHAT_TO_DO}"
            )

    def _clear(self) -> None:
        """Remove the files that ecgx wrote, and no others."""
        for entry in self._entries.values():
            self._remove_page(entry)
        paths = [self.layout.output(kind, name) for name in self._entries for kind in OUTPUTS]
        self._entries = {name: Entry(name, entry.source) for name, entry in self._entries.items()}
        self._write_journal()
        for path in (self.layout.summary, *paths):
            path.unlink(missing_ok=True)
        self._entries = {}
        if not self._report:
            with suppress(OSError):  # It is not there, or holds files of others.
                self.layout.index.parent.rmdir()

    def _follow_moves(self, new: list[Path]) -> list[Path]:
        """Let a recording that has moved keep its name, lest it count twice. Give the other sources."""
        file_names = {source.name for source in new}
        gone: dict[str, dict[str, Entry]] = {}
        for entry in self._entries.values():
            file_name = os.path.basename(entry.source)
            if entry.fingerprint and file_name in file_names and not os.path.lexists(entry.source):
                gone.setdefault(file_name, {})[entry.fingerprint.content] = entry
        left = []
        for source in new:
            if gone.get(source.name) and (old := gone[source.name].pop(self._content(source), None)):
                self._remove_page(old)  # It may name the old place.
                row = old.row and old.row | {"source": str(source)}
                self._entries[old.record] = Entry(old.record, str(source), row, old.fingerprint, old.sizes)
            else:
                left.append(source)
        return left

    def _content(self, source: Path) -> str:
        try:
            record = self._settings.read(source)
            return take_fingerprint(
                source, record.files, annotation_file(source, self._settings.beats)
            ).content
        except Exception:
            return ""  # Its job will report the cause.
