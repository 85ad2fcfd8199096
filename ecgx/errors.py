"""The errors that ecgx raises when the input or the machine is at fault."""


class EcgxError(Exception):
    """The base of every error that is the input's or the machine's fault."""


class InputError(EcgxError, ValueError):
    """An argument or an array cannot be used as it was given."""


class InputTypeError(EcgxError, TypeError):
    """An argument or an array has a type that cannot be used."""


class FormatError(EcgxError):
    """A file is missing, unreadable or not what it claims to be."""


class BackendError(EcgxError):
    """A back end or device cannot run on this machine."""


def one_line(error: BaseException) -> str:
    """An error's message, fit to stand inside another."""
    return " ".join(str(error).split())
