"""What ``storagemig move`` tells its user."""

import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from storagemig.client.cli import progress, text
from storagemig.drivers.files import engine
from storagemig.drivers.files.engine.errors import listed, shown


def warn(message: str) -> None:
    print(f"storagemig: {message}", file=sys.stderr)


@contextmanager
def progress_bar() -> Iterator[Callable[[engine.Status], None]]:
    with progress.bar("Moving") as update:
        yield lambda status: update(status.progress.percent, _detail(status))


def _detail(status: engine.Status) -> str:
    done = status.progress
    amounts = [
        f"{text.size(done.bytes_done)} of {text.size(done.bytes_total)}",
        f"{done.files_done:,} of {done.files_total:,} files",
    ]
    parts = ["verifying"] if status.verifying else amounts
    if done.bytes_per_second:
        parts.append(f"{text.size(done.bytes_per_second)}/s")
    if done.seconds_left:
        parts.append(f"{text.duration(done.seconds_left)} left")
    return ", ".join(parts)


def copied(status: engine.Status) -> None:
    done = status.progress
    files = "1 file" if done.files_total == 1 else f"{done.files_total:,} files"
    print(
        f"Copied {files} of {text.size(done.bytes_total)}; "
        f"{text.size(status.bytes_written)} had to be written."
    )
    if report := done.verification:
        print(f"Verified by {report.algorithm} in {text.duration(report.seconds)}.")
        if damaged := report.repaired:
            warn(f"The copies of these were damaged, and were made again: {listed(damaged)}")


def leftovers(tree: engine.TreeStatus) -> None:
    for place in tree.set_aside:
        warn(f"Files that this move had not written were set aside in {shown(place)}.")
    if tree.linked_outside:
        warn(
            f"{tree.linked_outside:,} files also have hard links outside the source. "
            "Those links stay with the old copy."
        )


def already_moved(source: Path, destination: Path) -> None:
    print(f"{shown(source)} is already a link to {shown(destination)}.")


def moved(source: Path, destination: Path, outage: float) -> None:
    print(
        f"Moved {shown(source)} to {shown(destination)}, and left a link. "
        f"Writes were refused for {text.duration(outage)}."
    )


def old_copy_deleted() -> None:
    print("Deleted the old copy.")


def old_copy_kept(source: Path, destination: Path, retired: Path) -> None:
    paths = shlex.join([shown(source), shown(destination)])
    print(f"The old copy is at {shown(retired)}. To delete it, if it is still unchanged:")
    print(f"  storagemig move {paths} --delete-source")
