"""``ecgx check``."""

from typing import Annotated

import typer

from ecgx.cli.common import SOME_FAILED
from ecgx.errors import BackendError


def check(
    backend: Annotated[
        str | None, typer.Option(metavar="NAME", help="One back end, which must run.", show_default="all")
    ] = None,
) -> None:
    """Check each back end and device here against PyWavelets, and measure its throughput."""
    from ecgx.backends import BACKENDS, get_backend
    from ecgx.selfcheck import check_backend

    failed = False
    for name in [backend] if backend else BACKENDS:
        try:
            engine = get_backend(name)
        except BackendError as error:
            if backend:
                raise
            typer.echo(f"{name}: skipped: {error}")
            continue
        for index, device in enumerate(engine.devices() or ["the CPU"]):
            try:
                with engine.on_device(index):
                    result = check_backend(engine)
            except Exception as error:  # A device's own error is a finding, and the others still get checked.
                faults, figures = [f"{type(error).__name__}: {error}"], "no figures"
            else:
                errors = ", ".join(f"{error:.0e} in {dtype}" for dtype, error in result.errors.items())
                speed = f"{result.samples_per_s / 1e6:,.0f} M samples/s, {result.speedup:.1f}x PyWavelets"
                faults, figures = result.faults, f"error {errors}; wavedec {speed}"
            typer.echo(f"{name} on {device}: {'FAILED' if faults else 'ok'}; {figures}")
            for fault in faults:
                typer.echo(f"  {fault}")
            failed |= bool(faults)
    if failed:
        raise typer.Exit(SOME_FAILED)
