"""The work that a pass hands out, and what comes back."""

import enum
import os
from dataclasses import dataclass, field
from pathlib import Path

from storagemig.drivers.files.engine.system.processes import Horizon


class Purpose(enum.Enum):
    MIRROR = enum.auto()
    SNAPSHOT = enum.auto()
    RESTORE = enum.auto()


@dataclass(frozen=True)
class Rules:
    """What holds for a whole pass."""

    purpose: Purpose
    ledger: Path
    horizon: Horizon
    remote: bool = False
    verify: bool = False
    set_aside: Path | None = None
    audit_since: int | None = None
    """Report each inode that is levelled, and its version too if it changed after this time."""
    trust_shared: bool = True
    """In a restore, take a snapshot's file with many links for one that other snapshots share."""


@dataclass
class Place:
    """Some names in one directory, which is open on each side."""

    source: int
    destination: int
    previous: int = -1
    """The same directory in the previous snapshot."""
    names: list[str] = field(default_factory=list)
    written_to: frozenset[str] = frozenset()
    """Names that the kernel reported writes to. They are compared whatever their times say."""
    parts: tuple[str, ...] = ()
    """The directory's path in its tree, if files may be set aside."""
    empty: bool = False
    """The destination had nothing in it."""
    all_new: bool = False
    """The survey found every name to be ``Urgency.NEW``."""

    def fds(self) -> list[int]:
        return [fd for fd in (self.source, self.destination, self.previous) if fd >= 0]

    def close(self) -> None:
        for fd in self.fds():
            os.close(fd)


class Urgency(enum.IntEnum):
    """The order in which files are copied."""

    SHRINKS = 0
    """First, because it makes room."""
    PLAIN = 1
    NEW = 2
    """A small regular file that has no copy yet: the bulk of a first pass."""
    LINKED = 3
    """One of several names for an inode. A copy that exists should lead its group."""
    LINKED_NEW = 4


@dataclass
class Outcome:
    """What came of surveying or levelling one place."""

    files: int = 0
    bytes: int = 0
    written: int = 0
    to_do: dict[Urgency, list[tuple[str, int]]] = field(default_factory=dict)
    """Names that need work, with their sizes."""
    changed: list[str] = field(default_factory=list)
    repaired: list[str] = field(default_factory=list)
    problems: list[tuple[str, str]] = field(default_factory=list)
    audited: list[tuple[int, int]] = field(default_factory=list)
    levelled_inodes: list[int] = field(default_factory=list)
    """Both for ``Rules.audit_since``."""
    single_inodes: list[int] = field(default_factory=list)
    linked_inodes: list[int] = field(default_factory=list)
    """A mirror's files, by whether they had one name or more when they were surveyed."""
    trusted_inodes: list[int] = field(default_factory=list)
    """See ``Rules.trust_shared``."""
    unsettled: bool = False
    """Something vanished or changed its type meanwhile."""
    unlinked_shared: bool = False
    """A name was removed from a copy that has others."""
    set_aside: bool = False
