"""What a client can ask of an object, and what it gets back."""

import enum
from collections.abc import Mapping

from msgspec import Struct


class Write(Struct, frozen=True):
    """One atomic change, which creates the object if need be. Its result is the new version."""

    data: bytes | None = None
    """Replaces all the data, unless there is an ``offset`` or it is to ``append``."""
    offset: int | None = None
    append: bool = False
    xattrs: Mapping[str, bytes | None] = {}
    """None removes an entry."""
    omap: Mapping[str, bytes | None] = {}
    exclusive: bool = False
    """Fail if the object exists."""

    def __post_init__(self) -> None:
        if self.offset is not None and (self.offset < 0 or self.append):
            raise ValueError("An offset must be 0 or more, and cannot go with append.")


class Remove(Struct, frozen=True):
    pass


class Read(Struct, frozen=True):
    snapshot: int | None = None
    rwordered: bool = False
    """Never overtake this client's earlier writes to the object."""
    balanced: bool = False
    """Ask any replica. Ignored in an erasure-coded pool, and with ``rwordered``."""


class List(Struct, frozen=True):
    """The objects after a key, as far as one PG can tell."""

    limit: int


Operation = Write | Remove | Read | List


class Contents(Struct, frozen=True):
    data: bytes
    xattrs: Mapping[str, bytes]
    omap: Mapping[str, bytes]
    version: int


class Entry(Struct, frozen=True):
    position: int
    namespace: str
    name: str
    size: int


class Page(Struct, frozen=True):
    entries: tuple[Entry, ...]
    stop: int
    """The position at which to go on, unless the page is full."""


class Failure(enum.Enum):
    NO_POOL = enum.auto()
    NO_OBJECT = enum.auto()
    EXISTS = enum.auto()
    NO_OMAP = enum.auto()
    TOO_LARGE = enum.auto()
    UNREADABLE = enum.auto()
    MIGRATION_TARGET = enum.auto()


Result = int | Contents | Page | Failure
