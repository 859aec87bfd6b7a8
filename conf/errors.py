"""The errors that reach a user as a plain message instead of a traceback."""


class GridmorrowError(Exception):
    """A fault that the user can fix: a full disk, a busy port, a server that is down."""

    exit_code = 1


class InputError(GridmorrowError):
    """Bad input. The message names the file, row or setting, and the fix."""

    exit_code = 2
