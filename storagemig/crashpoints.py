"""Named points at which a crash test can kill or pause the process.

``STORAGEMIG_CRASH_AT=NAME`` sends the process SIGKILL when it reaches that point, and
``STORAGEMIG_PAUSE_AT=NAME`` sends SIGSTOP, once. ``NAME#3`` waits for the third time.
``STORAGEMIG_CRASH_TRACE=FILE`` appends each point reached to FILE, which is how a test learns the
points of a workflow.
"""

import itertools
import os
import signal
from collections.abc import Iterator, Mapping

_SIGNALS = {"STORAGEMIG_CRASH_AT": signal.SIGKILL, "STORAGEMIG_PAUSE_AT": signal.SIGSTOP}
_armed: dict[str, tuple[signal.Signals, Iterator[int]]] = {}
"""For each point, its signal and a countdown to it."""
_trace: str | None = None


def arm(variables: Mapping[str, str]) -> None:
    """Obey these variables from now on, in place of the environment's."""
    global _armed, _trace
    armed: dict[str, tuple[signal.Signals, Iterator[int]]] = {}
    for variable, number in _SIGNALS.items():
        if point := variables.get(variable):
            name, _, visit = point.partition("#")
            armed[name] = number, itertools.count(int(visit or 1) - 1, -1)
    _armed, _trace = armed, variables.get("STORAGEMIG_CRASH_TRACE")


def reach(name: str) -> None:
    if _trace:
        with open(_trace, "a") as trace:
            trace.write(name + "\n")
    if (trap := _armed.get(name)) and next(trap[1]) == 0:
        # At this very thread, which could run on for a while if another took the signal.
        signal.raise_signal(trap[0])


arm(os.environ)
