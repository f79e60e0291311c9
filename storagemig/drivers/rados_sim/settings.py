"""What can be tuned. Times are simulated seconds."""

from dataclasses import dataclass

MIGRATION_LEVEL = 21
"""The feature level that understands pool migration: Ceph's Umbrella is release 21."""


@dataclass(frozen=True)
class Settings:
    osds: int = 12
    level: int = MIGRATION_LEVEL
    """The feature level that daemons start with, and that the map first requires."""

    min_latency: float = 5e-6
    max_latency: float = 50e-6
    stall_chance: float = 0.0
    """How often a message holds up its connection for as much as ``max_stall``."""
    max_stall: float = 2e-3
    failure_grace: float = 500e-6
    """How long the monitor takes to notice that an OSD died."""

    extent_bytes: int = 64 * 1024
    """The unit that clones share, and the stripe of an erasure-coded pool."""
    chunk_bytes: int = 2 * 1024 * 1024
    """The most that one migration message carries. A larger object is staged."""
    max_object_bytes: int = 128 * 1024 * 1024
    max_pg_num: int = 1024
    log_length: int = 250
    """An OSD that misses more of a PG's writes than this needs backfill."""

    parallel_pgs: int = 2
    """How many of a pool's PGs migrate at a time."""
    batch_objects: int = 16
    """How many objects backfill, migration and scrub lock and handle at once."""
    max_backfills: int = 2
    """How many PGs may backfill or migrate on one OSD at once."""
    object_time: float = 10e-6
    """How long an OSD's queue is busy for each object that it handles."""

    def __post_init__(self) -> None:
        for name in (
            "osds",
            "extent_bytes",
            "chunk_bytes",
            "parallel_pgs",
            "batch_objects",
            "max_backfills",
        ):
            if getattr(self, name) < 1:
                raise ValueError(f"{name} must be at least 1.")
