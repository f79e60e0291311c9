"""What the monitor tells about a pool. It is as fresh as the primaries' last reports."""

import enum
from collections.abc import Mapping

from msgspec import Struct

from storagemig.drivers.rados_sim.osdmap import Layout, Member


class PgState(enum.StrEnum):
    DOWN = "down"
    PEERING = "peering"
    ACTIVE = "active"
    PREMERGE = "premerge"
    BACKFILL_WAIT = "backfill_wait"
    BACKFILLING = "backfilling"
    MIGRATION_WAIT = "migration_wait"
    MIGRATING = "migrating"


class MigrationState(enum.StrEnum):
    RUNNING = "running"
    CANCELLING = "cancelling"
    COMPLETED = "completed"
    CANCELLED = "cancelled"


class Usage(Struct, frozen=True):
    objects: int = 0
    bytes: int = 0
    with_omap: int = 0
    """How many objects have omap, in the head or in a clone."""
    names: int = 0
    """The objects, with the deleted ones that are kept for a snapshot or as a tombstone."""

    def __add__(self, other: "Usage") -> "Usage":
        return Usage(
            self.objects + other.objects,
            self.bytes + other.bytes,
            self.with_omap + other.with_omap,
            self.names + other.names,
        )


class PgStatus(Struct, frozen=True):
    id: int
    state: PgState
    acting: tuple[Member, ...]
    watermark: int | None


class MigrationStatus(Struct, frozen=True):
    state: MigrationState
    moved: Usage
    """What is in the new pool, so a cancel counts down."""
    total: Usage
    pg_num: int
    """How many PGs the pool that is being emptied had at first."""
    finished_pgs: tuple[int, ...]
    active_pgs: tuple[PgStatus, ...]
    bounced_operations: int
    paused: bool
    halted: str | None


class PoolStatus(Struct, frozen=True):
    name: str
    layout: Layout
    pgs: tuple[PgStatus, ...]
    usage: Usage
    """What this pool itself holds."""
    snapshots: Mapping[str, int]
    migrated_to: str | None
    migration: MigrationStatus | None
    """The last migration that was started from this pool."""

    @property
    def pg_num(self) -> int:
        return len(self.pgs)
