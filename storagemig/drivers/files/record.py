"""What a back end remembers about each share instance."""

from typing import Literal

import msgspec

from storagemig.drivers.files import durable, engine

Phase = Literal["serving", "fencing", "restoring", "demoted", "moving", "deleting"]
"""
``fencing``: a revert or a demote is taking the directory away, and has changed nothing in it.
``restoring`` and ``demoted``: the data is in its hiding place.
``moving``: a secondary is being cut over, so replication must leave it alone.
"""


class Source(msgspec.Struct, frozen=True):
    """The active replica that a secondary follows."""

    instance_id: str
    host: str
    address: dict[str, str]


class Following(msgspec.Struct, kw_only=True):
    """How a secondary stands."""

    source: Source | None = None
    history: str = ""
    """Which active replica, after how many reverts, the copy is of."""
    synced_at: float | None = None
    snapshots: list[str] = msgspec.field(default_factory=list)
    """Those known to have arrived whole."""
    baseline: engine.Baseline | None = None
    """What has not changed since then is not a stray write."""
    was_active: bool = False
    """It has not been compared with the replica that replaced it yet."""


class Takeover(msgspec.Struct, frozen=True):
    """The promote that made a replica active."""

    epoch: int
    replaced: str
    planned: bool
    lost_seconds: float | None


class Record(durable.Document, kw_only=True):
    id: str
    directory: str
    """Where clients find the data."""
    generation: int = 1
    """Rises with each move and demotion, so that no path is ever used twice."""
    phase: Phase = "serving"
    epoch: int = 0
    reverts: int = 0
    origin: str | None = None
    """The path that the share was adopted from, which leads to the active replica."""
    inode: int | None = None
    """Set while the data lies where it was adopted, outside the root."""
    mount: str | None = None
    """The mount point that it was adopted under."""
    readable: bool = True
    """Whether clients may reach it while it is a secondary."""
    following: Following | None = None
    """None for the active replica."""
    turn: int = 0
    """Rises whenever a manager takes its replication over."""
    takeover: Takeover | None = None
    demoted: engine.Baseline | None = None
    """Its directory when a planned promote last fenced it."""
    abandoned: str | None = None
    """Where its data was when a disaster took it, and may come back."""

    @property
    def active(self) -> bool:
        return self.following is None

    @property
    def exposed(self) -> bool:
        return self.active or self.readable

    @property
    def name(self) -> str:
        return f"{self.id}.{self.generation}"
