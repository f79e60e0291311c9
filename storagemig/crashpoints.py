"""Named points at which a crash test can kill or pause the process.

``STORAGEMIG_CRASH_AT=NAME`` sends the process SIGKILL when it reaches that point, and
``STORAGEMIG_PAUSE_AT=NAME`` sends SIGSTOP, once. ``STORAGEMIG_CRASH_TRACE=FILE`` appends each point
reached to FILE, which is how a test learns the points of a workflow.
"""

import os
import signal

_SIGNALS = {
    os.environ[variable]: number
    for variable, number in (
        ("STORAGEMIG_CRASH_AT", signal.SIGKILL),
        ("STORAGEMIG_PAUSE_AT", signal.SIGSTOP),
    )
    if variable in os.environ
}
_TRACE = os.environ.get("STORAGEMIG_CRASH_TRACE")


def reach(name: str) -> None:
    if _TRACE:
        with open(_TRACE, "a") as trace:
            trace.write(name + "\n")
    if number := _SIGNALS.pop(name, None):
        os.kill(os.getpid(), number)
