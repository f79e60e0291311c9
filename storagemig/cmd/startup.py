"""What every service does before it imports the libraries: eventlet must patch them first."""

import argparse
import gc
import os
import signal
import socket
import sys
import threading
import time
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

from storagemig.conf.files import read_sections
from storagemig.errors import StartupError

SYSTEM_CONFIG = Path("/etc/storagemig/storagemig.conf")
_STOP_SIGNALS = signal.SIGTERM, signal.SIGINT
_STOP_LIMIT = 20


def parser(program: str, description: str | None) -> argparse.ArgumentParser:
    arguments = argparse.ArgumentParser(prog=program, description=description)
    arguments.add_argument(
        "--config-file",
        action="append",
        default=[],
        type=lambda path: Path(path).expanduser().absolute(),
        metavar="FILE",
        help="a configuration file; later ones override earlier ones",
    )
    return arguments


def config_files(given: Sequence[Path]) -> Sequence[Path]:
    """For the separate services: those given, those in $STORAGEMIG_CONFIG, or the system's."""
    listed = os.environ.get("STORAGEMIG_CONFIG", "").split(os.pathsep)
    return given or [Path(path) for path in listed if path] or [SYSTEM_CONFIG]


def choose_concurrency(paths: Sequence[Path]) -> None:
    chosen = read_sections(paths).get("DEFAULT", {}).get("concurrency", ["threads"])[-1]
    if chosen.strip("\"'").lower() != "eventlet":
        # The oslo libraries import it if they can, which is slow and prints a warning.
        sys.modules.setdefault("eventlet", None)  # type: ignore[arg-type]
        return
    try:
        with warnings.catch_warnings(action="ignore"):
            import eventlet
    except ImportError as error:
        raise StartupError(
            "[DEFAULT] concurrency = eventlet needs storagemig's eventlet extra."
        ) from error
    eventlet.monkey_patch()


def run(program: str, paths: Sequence[Path], service: Callable[[threading.Event], None]) -> int:
    """Run a service until SIGTERM or SIGINT sets its event. A mistake ends it with one line."""
    gc.set_threshold(1_000_000)  # until the service settles: imports make much, and no garbage
    sys.modules.setdefault("pygments", None)  # type: ignore[arg-type]  # or pecan would load it
    try:
        choose_concurrency(paths)
        service(_stop_on_signals(program))
    except StartupError as error:
        print(f"{program}: {' '.join(str(error).split())}", file=sys.stderr)
        return 1
    # A step that is stuck in a driver must not keep the process alive. Its job will resume.
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(0)


def _stop_on_signals(program: str) -> threading.Event:
    # Through a socket, because a handler may interrupt the holder of any lock, or eventlet's hub.
    stop, (inside, outside) = threading.Event(), socket.socketpair()
    outside.setblocking(False)
    signal.set_wakeup_fd(outside.detach(), warn_on_full_buffer=False)
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda *_: None)

    def watch() -> None:
        while inside.recv(1)[0] not in _STOP_SIGNALS:
            pass
        stop.set()
        time.sleep(_STOP_LIMIT)
        print(f"{program}: still busy {_STOP_LIMIT} s after the signal; exiting.", file=sys.stderr)
        os._exit(1)

    threading.Thread(target=watch, name="signals", daemon=True).start()
    return stop
