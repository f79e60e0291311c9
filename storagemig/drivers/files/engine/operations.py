"""One-shot operations. Each blocks its caller while the worker process does the work.

All can be run again after a crash. Those with an ``Owner`` take turns with any other work on its
state directory, and raise ``Superseded`` if its epoch is stale. Those that copy return how many
bytes they wrote.
"""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import cast

from storagemig.drivers.files.engine.connection import call
from storagemig.drivers.files.engine.data import Cutover, Owner, Usage


def copy(owner: Owner, source: Path, destination: Path) -> int:
    """Make ``destination`` a durable copy of ``source``, sharing no inode with it."""
    return cast(int, call("copy", owner, source, destination))


def snapshot(owner: Owner, live: Path, destination: Path, previous: Path | None = None) -> int:
    """Copy a live tree durably, by reflinks or else sharing unchanged files with ``previous``.

    ``destination`` appears only when complete (it is built beside, as ``.NAME.partial``), and is
    left alone if it exists. Use one state directory for all of a tree's snapshots and restores:
    it remembers which files are unchanged, which spares reading them.
    """
    return cast(int, call("snapshot", owner, live, destination, previous))


def restore(owner: Owner, snapshot: Path, live: Path) -> int:
    """Make ``live``, which the caller has fenced, equal to a snapshot. Rewrites what differs."""
    return cast(int, call("restore", owner, snapshot, live))


def fence(owner: Owner, moves: Mapping[Path, Path], wait: float = 10.0) -> None:
    """Rename each directory to its hiding place, and wait until no local process holds any.

    An empty regular file takes each one's place in the same step, so that no writer can make the
    path again. If ``wait`` seconds are not enough, all are put back and ``Held`` is raised.
    """
    call("fence", owner, dict(moves), wait)


def unfence(owner: Owner, moves: Mapping[Path, Path]) -> None:
    """Undo ``fence``, given the same moves. What is not fenced is left alone."""
    call("unfence", owner, dict(moves))


def take_over(owner: Owner) -> None:
    """Return once no owner with a lower epoch can ever write again."""
    call("take_over", owner)


def finished_cutover(owner: Owner) -> Cutover | None:
    """Undo or finish an interrupted cut-over, and return the result if the switch was made."""
    return cast(Cutover | None, call("finished_cutover", owner))


def retired_changes(state_dir: Path) -> tuple[str, ...]:
    """The first few paths in a cut-over's retired copies that hold changes it did not carry."""
    return tuple(call("retired_changes", state_dir))


def delete_retired(owner: Owner, keys: Iterable[str] | None = None) -> None:
    """Delete the retired copies of these trees, or of all, or raise ``RetiredChanged``."""
    call("delete_retired", owner, None if keys is None else list(keys))


def delete_tree(path: Path, owner: Owner | None = None) -> None:
    """Delete whatever is at ``path``, following no link and entering no other file system."""
    call("delete_tree", path, owner)


def usage(path: Path) -> Usage:
    return cast(Usage, call("usage", path))
