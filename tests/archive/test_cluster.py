"""Runs on a real Dask cluster of two worker processes on loopback."""

import socket
import sys

import pytest

import ecgx
from ecgx.archive import cluster
from ecgx.cli import main

distributed = pytest.importorskip("distributed")
# A scheduler serves HTTP even with no dashboard, and on every interface unless it is told otherwise.
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
}


def command(capsys, *args):
    with pytest.raises(SystemExit) as stop:
        main(["analyze", *map(str, args)])
    return stop.value.code, capsys.readouterr().err


def test_workers_that_die_change_nothing_but_the_row_of_their_killer(
    many, tmp_path, faults, snapshot, capsys
):
    archive, whole = many
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as local,
        distributed.Client(local) as client,
    ):
        (faults / "08.once").touch()
        ecgx.analyze_archive(archive, tmp_path / "a", client=client)
        assert not (faults / "08.once").exists()
        assert snapshot(tmp_path / "a") == snapshot(whole)

        (faults / "03.crash").touch()
        status, errors = command(
            capsys, archive, "--out", tmp_path / "b", "--scheduler", local.scheduler_address
        )
        assert (status, "03.hea: its worker died" in errors) == (1, True)
        assert ecgx.load_results(tmp_path / "b").summary.status.tolist().count("ok") == 15

        (faults / "03.crash").rename(faults / "03.full")
        with pytest.raises(ecgx.EcgxError, match=r"cannot write the results.*File too large"):
            ecgx.analyze_archive(archive, tmp_path / "b", scheduler=client)
        (faults / "03.full").unlink()
        ecgx.analyze_archive(archive, tmp_path / "b", scheduler=client)
        assert snapshot(tmp_path / "b") == snapshot(whole)
    with pytest.raises(ecgx.EcgxError, match="closed"):
        ecgx.analyze_archive(archive, tmp_path / "b", client=client)


def test_a_cluster_without_workers_is_not_waited_for_for_ever(archive, out, monkeypatch):
    monkeypatch.setattr(cluster, "NO_WORKER_S", 0.1)
    with (
        distributed.LocalCluster(n_workers=0, **LOOPBACK) as local,
        pytest.raises(ecgx.EcgxError, match="no worker"),
    ):
        ecgx.analyze_archive(archive, out, scheduler=local.scheduler_address)


@pytest.mark.parametrize("cause", ["cannot reach", "dask extra", "one Dask worker for each"])
def test_a_cluster_that_cannot_be_used_is_one_line(archive, out, capsys, monkeypatch, cause):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.3)
    if cause == "dask extra":
        monkeypatch.setitem(sys.modules, "distributed", None)
    devices = ["--devices", "0"] if "one Dask" in cause else []
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        status, errors = command(capsys, archive, "--out", out, "--scheduler", address, *devices)
    assert (status, errors.count("\n"), cause in errors, out.exists()) == (2, 1, True, False)
