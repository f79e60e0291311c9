"""STORAGEMIG_TEST_CONCURRENCY=eventlet runs the tests on green threads."""

import os
import sys
import warnings

if os.environ.get("STORAGEMIG_TEST_CONCURRENCY") == "eventlet":
    with warnings.catch_warnings(action="ignore"):
        import eventlet

    eventlet.monkey_patch()
else:
    sys.modules.setdefault("eventlet", None)
