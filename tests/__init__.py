"""STORAGEMIG_TEST_CONCURRENCY=eventlet runs the tests on green threads."""

import gc
import logging
import os
import signal
import sys
import warnings

gc.set_threshold(20_000)  # as the services do
logging.getLogger().addHandler(logging.NullHandler())  # or oslo.log prints every test's log

# Under nohup or `&` these are ignored, which the commands under test would inherit.
for number in signal.SIGINT, signal.SIGHUP:
    if signal.getsignal(number) is signal.SIG_IGN:
        signal.signal(number, lambda *_: None)

if os.environ.get("STORAGEMIG_TEST_CONCURRENCY") == "eventlet":
    with warnings.catch_warnings(action="ignore"):
        import eventlet

    eventlet.monkey_patch()
else:
    sys.modules.setdefault("eventlet", None)


def load_tests(loader, tests, pattern):
    """The other directories need services or root, and run by name."""
    here = os.path.dirname(__file__)
    for name in "unit", "functional":
        tests.addTests(
            loader.discover(os.path.join(here, name), pattern or "test*.py", os.path.dirname(here))
        )
    return tests
