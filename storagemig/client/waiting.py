"""The polling loop under every waiter."""

import time
from collections.abc import Callable
from typing import TypeVar

from storagemig.client.errors import Unavailable, Unreachable, WaitTimeout

T = TypeVar("T")
OnPoll = Callable[[T], object] | None

FIRST_PAUSE = 0.01
LONGEST_PAUSE = 0.5
RESTART_GRACE = 60.0


def poll(
    read: Callable[[], T],
    done: Callable[[T], object],
    what: str,
    timeout: float | None = None,
    on_poll: OnPoll[T] = None,
) -> T:
    """Return the first value of ``read()`` that is ``done``.

    Work outlives a restart of the service, so the wait does too.
    """
    started = answered = time.monotonic()
    pause, reason = FIRST_PAUSE, None
    while True:
        try:
            value = read()
        except (Unreachable, Unavailable):
            if time.monotonic() - answered > RESTART_GRACE:
                raise
        else:
            answered, reason = time.monotonic(), getattr(value, "waiting_for", None)
            if on_poll:
                on_poll(value)
            if done(value):
                return value
        if timeout is not None and time.monotonic() - started > timeout:
            why = f" It waits for {reason}." if reason else ""
            raise WaitTimeout(
                f"Gave up waiting for {what} after {timeout:g} s; the work goes on.{why}"
            )
        time.sleep(pause)
        pause = min(pause * 1.2, LONGEST_PAUSE)
