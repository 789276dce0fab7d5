"""Errors that a user can act on. The commands print them without a traceback."""

from stationd.messages import _


class StationdError(Exception):
    """The work failed; the message says where, why, and what to do. Exit status 1."""


class UsageError(StationdError):
    """The command line or the station file is wrong. Exit status 2."""


def missing_extra(extra: str) -> str:
    return _(
        'this needs the extra stationd[{extra}]. In the clone, run `pip install ".[{extra}]"`, '
        "or for the service `sudo make service EXTRAS={extra}`",
        extra=extra,
    )
