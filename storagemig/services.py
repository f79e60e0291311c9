"""Starts and stops the services of one process."""

import contextlib
import gc
import importlib
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Protocol

from oslo_config import cfg
from oslo_log import log

from storagemig import __version__
from storagemig.conf import loading
from storagemig.db import schema
from storagemig.errors import StartupError
from storagemig.jobs import periodic
from storagemig.runtime import Runtime

_QUIET = ["alembic=WARN", "stevedore=WARN", "taskflow=ERROR", "oslo_service=WARN", "futurist=WARN"]
_FIRST_REQUESTS = 0.5


class Service(Protocol):
    def start(self) -> None: ...

    def stop(self) -> None: ...


def set_up_logging(conf: cfg.ConfigOpts) -> None:
    conf.set_default("default_log_levels", [*log.get_default_log_levels(), *_QUIET])
    conf.set_default("use_stderr", not (conf.log_file or conf.log_dir or conf.use_journal))
    try:
        log.setup(conf, "storagemig", __version__, fix_eventlet=conf.concurrency == "eventlet")
    except (OSError, log.LogConfigError) as error:
        raise StartupError(f"[DEFAULT] log_file cannot be used: {error}.") from error


def connect(paths: Sequence[Path]) -> Runtime:
    """The runtime of a separate service, whose database must be up to date."""
    conf = loading.load(paths)
    set_up_logging(conf)
    runtime = Runtime(conf)
    schema.check(runtime.db)
    return runtime


@contextlib.contextmanager
def running(*services: Service) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        for service in services:
            stack.callback(service.stop)
            service.start()
        yield


def settle(stop: threading.Event, *, runs_flows: bool = False) -> None:
    """Tell systemd that the process is ready, and wait until it is told to stop."""
    periodic.choose_threads()
    from oslo_service import systemd

    systemd.notify_once()
    if runs_flows and not stop.wait(_FIRST_REQUESTS):
        # After the first answers, which it would slow, and before a cut-over has to wait for it.
        importlib.import_module("storagemig.jobs.flow")
    collect_seldom()
    stop.wait()


def collect_seldom() -> None:
    """For a process that has started: collections skip all that its imports made."""
    gc.freeze()
    gc.set_threshold(20_000)
