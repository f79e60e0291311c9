"""``storagemig demo``."""

import argparse
import signal
import sys
import sysconfig
import tempfile
import time
from pathlib import Path

from rich.console import Console

from storagemig.client import ClientError
from storagemig.client.cli import text
from storagemig.demo import (
    evacuation,
    failover,
    migration,
    object_pools,
    revert,
    service,
    trees,
    volumes,
)
from storagemig.demo.stage import CheckFailed, Stage

ACTS = [
    migration.act,
    failover.act,
    revert.act,
    object_pools.act,
    volumes.act,
    evacuation.act,
]


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        "storagemig demo",
        description="Start a service of its own in a temporary directory, run every workflow "
        "through its HTTP API, and check each result. Exits with 1 if a check fails.",
    )
    parser.add_argument(
        "--source",
        type=lambda path: Path(path).expanduser().absolute(),
        metavar="DIR",
        help="the tree to copy into the share that moves; Python's standard library unless given",
    )
    args = parser.parse_args(argv)
    try:
        with tempfile.TemporaryDirectory(prefix="storagemig-demo-") as directory:
            _perform(Path(directory).resolve(), args.source)
    except BrokenPipeError:
        raise
    except (CheckFailed, ClientError, OSError) as error:
        print(f"storagemig: {text.printable(str(error))}", file=sys.stderr)
        return 1
    return 0


def _perform(directory: Path, source: Path | None) -> None:
    if source and not source.is_dir():
        raise CheckFailed(f"{source} is not a directory; give one to --source.")
    if source and directory.is_relative_to(source.resolve()):
        raise CheckFailed(f"The demo works in {directory}, inside {source}; set TMPDIR elsewhere.")
    for ending in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, lambda number, frame: sys.exit(128 + number))
    started = time.monotonic()
    console = Console(highlight=False, markup=False, emoji=False)
    with service.running(directory) as client:
        console.print(f"storagemig serves {client.connection.url} from {directory}", style="dim")
        skip = set() if source else trees.NOT_STANDARD_LIBRARY
        stage = Stage(client, source or Path(sysconfig.get_path("stdlib")), skip, console)
        for act in ACTS:
            act(stage)
    stage.title(f"Every check passed, in {text.duration(time.monotonic() - started)}.")
    console.print("To move a directory of your own: storagemig move SOURCE_DIR DEST_DIR")
