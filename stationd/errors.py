"""Errors that a user can act on. The commands print them without a traceback."""


class StationdError(Exception):
    """The work failed; the message says where, why, and what to do. Exit status 1."""


class UsageError(StationdError):
    """The command line or the station file is wrong. Exit status 2."""
