"""Turns the copy engine's and the system's errors into the driver interface's."""

import contextlib
import os
from collections.abc import Iterator

from storagemig.drivers.base import DriverError, Superseded
from storagemig.drivers.files import engine
from storagemig.drivers.share import Deferred, OverBudget, RetiredCopyChanged

_NARROWEST_FIRST = (
    (engine.Superseded, Superseded),
    (engine.OverBudget, OverBudget),
    (engine.BackedOff, Deferred),
    (engine.RetiredChanged, RetiredCopyChanged),
    (engine.EngineError, DriverError),
)


@contextlib.contextmanager
def translated() -> Iterator[None]:
    try:
        yield
    except engine.EngineError as error:
        kind = next(ours for theirs, ours in _NARROWEST_FIRST if isinstance(error, theirs))
        raise kind(str(error)) from error
    except OSError as error:
        where = (
            f" at {os.fsdecode(error.filename)!r}"
            if isinstance(error.filename, str | bytes | os.PathLike)
            else ""
        )
        raise DriverError(
            f"{error.strerror or error}{where}; check that file system's room, health "
            "and permissions."
        ) from error
