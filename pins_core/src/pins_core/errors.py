"""The errors that reach users. Each message names the cause and the cure."""


class PinsError(Exception):
    """No trustworthy result can be given."""

    exit_status = 1


class InputError(PinsError, ValueError):
    """An option, a name or a file is wrong."""

    exit_status = 2


class PluginError(PinsError):
    """A plugin failed to load, or broke its contract."""


class SurfaceError(PinsError):
    """A surface raised an error, or returned something that is no energy."""


class HoleError(SurfaceError):
    """A surface falls unphysically low somewhere in its domain: at `xyz`, if that is known."""

    def __init__(self, *arguments: object, xyz: object = None) -> None:
        super().__init__(*arguments)
        self.xyz = xyz


class CallFailed(SurfaceError):
    """One geometry has no energy, though others may, as when an SCF does not converge."""


class OutOfCalls(PinsError):
    """The next batch of geometries would exceed --max-calls. The leader words the message."""


class StorageError(PinsError):
    """A file could not be written, or is damaged. `result` is what was to be stored, if any."""

    result: object = None


class UnknownColumn(InputError, KeyError):
    """A result has no column of that name."""

    __str__ = Exception.__str__  # a KeyError would put its message in quotes
