"""How a command gives up."""


class CommandFailed(Exception):
    """A plain message for the user, shown without a traceback."""
