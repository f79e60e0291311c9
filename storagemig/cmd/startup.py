"""What every service does before it imports the libraries: eventlet must patch them first."""

import argparse
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

from storagemig.conf.files import read_sections
from storagemig.errors import StartupError

SYSTEM_CONFIG = Path("/etc/storagemig/storagemig.conf")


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
    try:
        choose_concurrency(paths)
        stop = threading.Event()
        for number in signal.SIGTERM, signal.SIGINT:
            # From a thread, because the interrupted code may be holding the event's lock.
            signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
        service(stop)
    except StartupError as error:
        print(f"{program}: {' '.join(str(error).split())}", file=sys.stderr)
        return 1
    # A step that is stuck in a driver must not keep the process alive. Its job will resume.
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(0)
