"""What the engine takes and returns.

Paths are absolute, and their last component is never followed. Times are seconds since the Unix
epoch. Paths inside messages and reports are escaped, so that they are always printable text.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from storagemig.drivers.share_progress import Progress


@dataclass(frozen=True)
class Owner:
    """The right to write to some destinations."""

    state_dir: Path
    """The engine's records for this work, outside every tree. Made on first use.

    Whoever may take the work over must name the same directory.
    """
    epoch: int = 0
    """Once a higher one has been used with ``state_dir``, this one gets ``Superseded``."""


@dataclass(frozen=True)
class Baseline:
    """A moment at which a directory, known by its inode, held nothing stray."""

    inode: int
    taken_at: float


@dataclass(frozen=True)
class Tree:
    """A directory and its copy. Hard links are kept within one tree, not between two."""

    key: str
    source: Path
    destination: Path
    """Made if it is missing. Its parent must exist."""
    set_aside: Path | None = None
    """Where to move, rather than erase or overwrite, what the mirror did not write itself.

    On the destination's file system, outside the tree. Made when first needed.
    """
    baseline: Baseline | None = None
    """What has not changed in the destination since then is known not to be stray."""


@dataclass(frozen=True)
class Controls:
    paused: bool = False
    bandwidth_limit: int | None = None
    """Bytes a second. A cut-over and ``Mirror.sync`` ignore both this and ``paused``."""
    verify: bool = False
    """The mirror is ready only once the checksums of both sides have been compared."""
    track_changes: bool = True
    """False finds changes by rescanning alone, as on a network file system."""
    rescan_interval: float = 5.0
    """The least seconds between rescans of a tree whose changes are not tracked."""


@dataclass(frozen=True)
class Switch:
    """How a cut-over treats the tree with this key. A tree without one is only brought level."""

    key: str
    retired: Path
    """Where the source goes: a new name on its file system, whose parent exists.

    If this is the source's own path, the caller has fenced it already, and it stays where it is.
    """
    publish: Path | None = None
    """A new name for the destination, given once the copy is complete."""
    link_to: Path | None = None
    """Leave a symbolic link to this at the source's path. Otherwise the fence stays there."""


@dataclass(frozen=True)
class Cutover:
    outage: float
    """Seconds from the fence to the switch."""
    retired: Mapping[str, Path]
    """By tree key."""


@dataclass(frozen=True)
class TreeStatus:
    synced_at: float | None = None
    """The destination durably holds every write from before this time. None until it first does."""
    error: str | None = None
    """Why the last pass failed, or what it could not read or keep. The mirror keeps trying."""
    source_missing: bool = False
    tracked: bool = False
    """False if changes are found by rescanning, so that the outage grows with the tree."""
    set_aside: tuple[str, ...] = ()
    """The directories, one for each pass, into which this mirror has moved stray files."""
    linked_outside: int = 0
    """How many files also have a hard link outside the source, which will not follow them."""


@dataclass(frozen=True)
class Status:
    ready: bool
    """Every tree has been copied once, and verified if that was asked for, and none is failing."""
    error: str | None
    """The first of the trees' errors."""
    synced_at: float | None
    """The oldest of the trees' times."""
    progress: Progress
    bytes_written: int
    """What this run of the mirror really wrote, as against found in place."""
    verifying: bool
    cutover: Cutover | None
    """Set once switched, even by an earlier run. Nothing is copied after that."""
    trees: Mapping[str, TreeStatus]


@dataclass(frozen=True)
class Usage:
    bytes: int
    """The sum of the files' lengths. Hard links count once."""
    disk_bytes: int
    """What is allocated, directories included."""
