"""What the subcommands share."""

import typer

SOME_FAILED = 1
WRONG_CALL = 2


def say(message: str) -> None:
    """Print one line on standard error, with no control character that a file's name or header may hold."""
    line = " ".join(message.splitlines())
    typer.echo("".join(c if c.isprintable() else ascii(c)[1:-1] for c in line), err=True)


def split_names(names: str | None) -> list[str] | None:
    """The items of an option such as ``--leads II,V5``."""
    return None if names is None else [name.strip() for name in names.split(",") if name.strip()]
