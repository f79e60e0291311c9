import time


def until(condition, what="the condition", timeout=30):
    """Return the first true value of ``condition()``. ``what`` may be a function."""
    deadline = time.monotonic() + timeout
    pause = 0.01  # Each look takes the interpreter from the service under test.
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"Timed out waiting for {what() if callable(what) else what}")
        time.sleep(pause)
        pause = min(pause * 1.5, 0.1)
    return value
