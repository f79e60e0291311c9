"""One-shot operations. Each blocks its caller while the worker process does the work.

All can be run again after a crash. Those with an ``Owner`` take turns with any other work on its
state directory, and raise ``Superseded`` if its epoch is stale.
"""

from collections.abc import Iterable, Mapping
from pathlib import Path

from storagemig.drivers.files.engine.data import Copied, Cutover, Owner, Usage


def copy(owner: Owner, source: Path, destination: Path) -> Copied:
    """Make ``destination`` a durable copy of ``source``, sharing no inode with it."""
    raise NotImplementedError


def snapshot(owner: Owner, live: Path, destination: Path, previous: Path | None = None) -> Copied:
    """Copy a live tree durably, by reflinks or else sharing unchanged files with ``previous``.

    ``destination`` appears only when complete (it is built beside, as ``.NAME.partial``), and is
    left alone if it exists. Use one state directory for all of a tree's snapshots and restores:
    it remembers which files are unchanged, which spares reading them.
    """
    raise NotImplementedError


def restore(owner: Owner, snapshot: Path, live: Path) -> Copied:
    """Make ``live``, which the caller has fenced, equal to a snapshot. Rewrites what differs."""
    raise NotImplementedError


def fence(owner: Owner, moves: Mapping[Path, Path], wait: float = 10.0) -> None:
    """Rename each directory to its hiding place, and wait until no local process holds any.

    A small regular file takes each one's place in the same step, so that no writer can make the
    path again. If ``wait`` seconds are not enough, all are put back and ``Held`` is raised.
    """
    raise NotImplementedError


def unfence(owner: Owner, moves: Mapping[Path, Path]) -> None:
    """Undo ``fence``, given the same moves. What is not fenced is left alone."""
    raise NotImplementedError


def finished_cutover(owner: Owner) -> Cutover | None:
    """Undo or finish an interrupted cut-over, and return the result if the switch was made."""
    raise NotImplementedError


def retired_changes(state_dir: Path) -> tuple[str, ...]:
    """The first few paths in a cut-over's retired copies that hold changes it did not carry."""
    raise NotImplementedError


def delete_retired(owner: Owner, keys: Iterable[str] | None = None) -> None:
    """Delete the retired copies of these trees, or of all, or raise ``RetiredChanged``."""
    raise NotImplementedError


def delete_tree(path: Path, owner: Owner | None = None) -> None:
    """Delete whatever is at ``path``, following no link and entering no other file system."""
    raise NotImplementedError


def compare(left: Path, right: Path, limit: int = 100) -> tuple[str, ...]:
    """Read two trees in full, and describe their first differences. Access times are ignored."""
    raise NotImplementedError


def usage(path: Path) -> Usage:
    raise NotImplementedError
