"""``storagemig move``: move one live directory, with no service and no database."""

import argparse
import signal
import threading

from storagemig.client.cli import values
from storagemig.drivers.files.engine.errors import EngineError, explained
from storagemig.move.display import warn
from storagemig.move.procedure import Move, Options
from storagemig.move.state import Refused


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="storagemig move",
        description="Move a directory while it is in use: copy it, verify the copy, stop writes "
        "for a moment, and leave a link at the old path. Run again, it carries on.",
    )
    add = parser.add_argument
    add("source", metavar="SOURCE_DIR")
    add("destination", metavar="DEST_DIR", help="its new path, which is missing or empty")
    add(
        "--bandwidth-limit",
        type=values.rate,
        metavar="RATE",
        help="bytes a second while copying, such as 20M",
    )
    add(
        "--no-verify",
        dest="verify",
        action="store_false",
        help="skip comparing checksums before the cut-over",
    )
    add(
        "--holder-wait",
        type=values.duration,
        default=10.0,
        metavar="TIME",
        help="how long to wait for processes to let go of the source (default: 10s)",
    )
    add(
        "--outage-budget",
        type=values.duration,
        metavar="TIME",
        help="back off and try again rather than refuse writes for longer, such as 500ms",
    )
    add(
        "--writers-stopped",
        action="store_true",
        help="your word that writers on other machines, or of other users, have stopped",
    )
    add("--delete-source", action="store_true", help="delete the old copy after the cut-over")
    return parser


def main(argv: list[str]) -> int:
    arguments = vars(_parser().parse_args(argv))
    source, destination = arguments.pop("source"), arguments.pop("destination")
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        if signal.getsignal(signal.SIGHUP) is signal.SIG_DFL:  # Under nohup it is ignored.
            signal.signal(signal.SIGHUP, _hang_up)
    try:
        Move(source, destination, Options(**arguments)).run()
    except (Refused, EngineError) as error:
        warn(str(error))
    except BrokenPipeError:
        raise
    except OSError as error:
        warn(str(explained(error)))
    except KeyboardInterrupt:
        warn("Interrupted. Run the same command again to carry on.")
        return 130
    else:
        return 0
    return 1


def _hang_up(*_: object) -> None:
    # Both the shell and the kernel send one, and the second must not cut the clean-up short.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    raise KeyboardInterrupt
