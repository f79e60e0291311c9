"""STORAGEMIG_TEST_CONCURRENCY=eventlet runs the tests on green threads."""

import gc
import logging
import os
import sys
import warnings

gc.set_threshold(20_000)  # as the services do
logging.getLogger().addHandler(logging.NullHandler())  # or oslo.log prints every test's log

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
