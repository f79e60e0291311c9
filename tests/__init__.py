"""STORAGEMIG_TEST_CONCURRENCY=eventlet runs the tests on green threads."""

import gc
import os
import sys
import warnings

gc.set_threshold(20_000)  # as the services do

if os.environ.get("STORAGEMIG_TEST_CONCURRENCY") == "eventlet":
    with warnings.catch_warnings(action="ignore"):
        import eventlet

    eventlet.monkey_patch()
else:
    sys.modules.setdefault("eventlet", None)
