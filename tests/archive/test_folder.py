import errno
import os
import shutil
from contextlib import nullcontext
from itertools import count
from pathlib import Path

import pandas as pd
import pytest

import ecgx
from ecgx.archive import folder, job
from ecgx.archive.settings import Settings


def test_a_second_run_does_only_what_is_missing_or_changed(
    archive, out, analysed, snapshot, write_record, monkeypatch
):
    ecgx.analyze_archive(archive, out)
    before = snapshot(out)
    analysed.clear()
    monkeypatch.chdir(archive)
    ecgx.analyze_archive(["NA", "../in/100.hea", "007"], out)
    assert (analysed, snapshot(out)) == ([], before)

    (out / "annotations" / "007.ecgx").unlink()
    write_record(archive / "100", 20)
    write_record(archive / "new", 6)
    assert ecgx.analyze_archive(archive, out).beats.tolist() == [10, 20, 12, 6]
    assert sorted(analysed) == ["007", "100", "new"]


def test_a_change_that_keeps_size_and_time_is_seen(archive, out):
    ecgx.analyze_archive(archive, out)
    data = ecgx.read(archive / "007").files[1]
    status = data.stat()
    data.write_bytes(bytes(status.st_size))
    os.utime(data, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert ecgx.analyze_archive(archive, out).beats.tolist() == [0, 11, 12]


def test_a_record_that_goes_bad_leaves_no_stale_beats(archive, out, write_record):
    ecgx.analyze_archive(archive, out)
    ecgx.read(archive / "100").files[1].unlink()
    assert ecgx.analyze_archive(archive, out).status.tolist() == ["ok", "failed", "ok"]
    assert set(pd.read_parquet(out / "beats").record) == {"007", "NA"}
    write_record(archive / "100", 7)
    assert ecgx.analyze_archive(archive, out).beats.tolist() == [10, 7, 12]


def test_results_outlive_their_input_and_failures_do_not(archive, out):
    (archive / "bad.hea").touch()
    assert len(ecgx.analyze_archive(archive, out)) == 4
    (archive / "bad.hea").unlink()
    for file in ecgx.read(archive / "100").files:
        file.unlink()
    assert ecgx.analyze_archive(archive, out).record.tolist() == ["007", "100", "NA"]


def test_a_later_namesake_takes_nothing_from_the_first(archive, out, tmp_path, write_record):
    ecgx.analyze_archive(archive, out)
    shutil.rmtree(archive)
    summary = ecgx.analyze_archive(write_record(tmp_path / "site" / "100", 30), out)
    assert summary.set_index("record").beats.to_dict() == {"007": 10, "100": 11, "100-site": 30, "NA": 12}


def test_a_moved_archive_does_not_count_twice(archive, out, tmp_path, analysed):
    ecgx.analyze_archive(archive, out)
    moved = archive.rename(tmp_path / "elsewhere")
    summary = ecgx.analyze_archive(moved, out)
    assert summary.source.tolist() == [str(moved / f"{name}.hea") for name in ("007", "100", "NA")]
    assert len(analysed) == 3


@pytest.mark.parametrize(
    "damage",
    [
        lambda out: shutil.rmtree(out / ".ecgx"),
        lambda out: os.truncate(out / ".ecgx" / "journal.jsonl", 700),
        lambda out: (out / "summary.csv").unlink(),
        lambda out: (out / "summary.csv").write_text("rubbish"),
        lambda out: (out / "summary.csv").write_text(
            (out / "summary.csv").read_text().replace("\n007", "\n7")
        ),
        lambda out: os.truncate(out / "beats" / "100.parquet", 10),
    ],
)
def test_running_again_repairs_the_folder(archive, out, snapshot, damage):
    ecgx.analyze_archive(archive, out)
    before = snapshot(out)
    damage(out)
    ecgx.analyze_archive(archive, out)
    assert snapshot(out) == before


def test_other_settings_need_overwrite_which_removes_only_our_files(archive, out, snapshot, monkeypatch):
    ecgx.analyze_archive(archive, out)
    (out / "notes.txt").write_text("mine")
    (out / "annotations" / "mine.ecgx").write_text("mine")
    before = snapshot(out)
    with pytest.raises(ecgx.EcgxError, match=r"leads was None, now \['II'\].*--overwrite"):
        ecgx.analyze_archive(archive, out, leads="II")
    with monkeypatch.context() as patch, pytest.raises(ecgx.EcgxError, match="now '99'"):
        patch.setattr(folder, "__version__", "99")
        ecgx.analyze_archive(archive, out)
    assert snapshot(out) == before
    assert ecgx.analyze_archive(archive / "100", out, leads="II", overwrite=True).record.tolist() == ["100"]
    ours = {"run.json", "summary.csv", "beats/100.parquet", "episodes/100.parquet", "annotations/100.ecgx"}
    assert set(snapshot(out)) == {"notes.txt", "annotations/mine.ecgx", *ours}
    assert len(ecgx.analyze_archive(archive, out, leads=["II"], backend="numba")) == 3


def test_settings_that_gave_no_result_can_be_corrected(archive, out):
    assert set(ecgx.analyze_archive(archive, out, leads="V9").status) == {"failed"}
    assert set(ecgx.analyze_archive(archive, out, leads="II").status) == {"ok"}


@pytest.mark.parametrize("name", ["run.json", "summary.csv", "passed_over.csv", "beats/100.parquet"])
def test_a_strangers_files_are_never_replaced(archive, out, snapshot, name):
    (out / name).parent.mkdir(parents=True)
    (out / name).write_text("{}")
    with pytest.raises(ecgx.EcgxError, match=name):
        ecgx.analyze_archive(archive, out, overwrite=True)
    assert snapshot(out) == {name: b"{}"}


def test_a_folder_in_use_is_refused(archive, out):
    settings = Settings.checked(backend=None, method="default", leads=None, fs=None)
    with (
        folder.open_folder(out, settings, overwrite=False),
        pytest.raises(ecgx.EcgxError, match="another run"),
    ):
        ecgx.analyze_archive(archive, out, overwrite=True)
    assert len(ecgx.analyze_archive(archive, out)) == 3


def no_lock(*_, **__):
    raise OSError(errno.ENOLCK, "No locks available")


@pytest.mark.parametrize("lock", [lambda *_, **__: nullcontext(), no_lock])
def test_where_locks_do_not_hold_the_earlier_run_stops(archive, tmp_path, out, snapshot, monkeypatch, lock):
    ecgx.analyze_archive(archive, tmp_path / "whole", leads="II")
    monkeypatch.setattr(folder, "FileLock", lock)
    commit = folder.Folder.commit

    def after_another_run(self, outcome):
        monkeypatch.setattr(folder.Folder, "commit", commit)
        ecgx.analyze_archive(archive, out, leads="II", overwrite=True)
        commit(self, outcome)

    monkeypatch.setattr(folder.Folder, "commit", after_another_run)
    monkeypatch.setattr("ecgx.archive.run._LocalExecutors.executor", lambda self, apart: self.threads)
    with pytest.raises(ecgx.EcgxError, match="another run of ecgx has started"):
        ecgx.analyze_archive(archive / "100", out)
    assert snapshot(out) == snapshot(tmp_path / "whole")


@pytest.mark.parametrize("cut", [None, "beats/100.parquet"])
def test_the_complete_records_load_after_a_full_disk(archive, out, monkeypatch, cut):
    commit = folder.Folder.commit

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    def fill_after_two(self, outcome):
        if outcome.entry.record == "NA":
            monkeypatch.setattr(Path, "replace", full)
        commit(self, outcome)

    monkeypatch.setattr(folder.Folder, "commit", fill_after_two)
    with pytest.raises(ecgx.EcgxError, match="No space left"):
        ecgx.analyze_archive(archive, out, workers=1)
    if cut:
        os.truncate(out / cut, 10)
    with pytest.warns(UserWarning, match="interrupted"):
        results = ecgx.load_results(out)
    assert results.summary.record.tolist() == (["007"] if cut else ["007", "100"])
    assert len(results.beats) == results.hourly.beats.sum() == (10 if cut else 21)


def test_an_interrupted_run_keeps_what_it_did_and_says_so(archive, out, monkeypatch):
    examine = job.examine

    def interrupt(record, name, **options):
        if name == "NA":
            raise KeyboardInterrupt
        return examine(record, name, **options)

    monkeypatch.setattr(job, "examine", interrupt)
    with pytest.raises(KeyboardInterrupt, match="To resume, call again"):
        ecgx.analyze_archive(archive, out, workers=1)
    with pytest.warns(UserWarning, match="interrupted"):
        assert len(ecgx.load_results(out).beats) == 21


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_disk_that_fills_at_any_step_spoils_nothing(archive, tmp_path, snapshot, monkeypatch, overwrite):
    ecgx.analyze_archive(archive, tmp_path / "whole")
    whole, replace = snapshot(tmp_path / "whole"), Path.replace
    for step in count():
        out, calls = tmp_path / str(step), count()
        if overwrite:
            ecgx.analyze_archive(archive, out, leads="II")

        def replace_until_full(path, target, calls=calls, step=step):
            if next(calls) >= step:
                raise OSError(errno.ENOSPC, "No space left on device")
            return replace(path, target)

        with monkeypatch.context() as patch:
            patch.setattr(Path, "replace", replace_until_full)
            try:
                ecgx.analyze_archive(archive, out, overwrite=overwrite)
                break
            except ecgx.EcgxError as error:
                assert "No space left" in str(error)
        assert all(whole[name] == data for name, data in snapshot(out).items() if "/" in name)
        ecgx.analyze_archive(archive, out, overwrite=overwrite and step == 0)
        assert snapshot(out) == whole
    assert step > 9
