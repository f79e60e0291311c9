"""What object-pool drivers take and return."""

from dataclasses import dataclass
from typing import Literal

PgState = Literal["pending", "migration_wait", "migrating", "migrated"]


@dataclass(frozen=True)
class Layout:
    """``size`` whole copies, or ``k`` data shards and ``m`` coding shards."""

    type: Literal["replicated", "erasure"]
    size: int | None = None
    k: int | None = None
    m: int | None = None

    @property
    def width(self) -> int:
        """How many OSDs hold each object."""
        return self.size or (self.k or 0) + (self.m or 0)

    @property
    def overhead(self) -> float:
        """Raw bytes used for each byte stored."""
        return self.width / (self.k or 1)


@dataclass(frozen=True)
class ObjectPool:
    id: str
    name: str
    """Unique only within a project."""
    layout: Layout
    pg_num: int
    native_id: str | None = None
    """The back end's own id for the pool, once the driver has given one."""
    native_name: str | None = None
    """What the back end's own clients call it, if they can reach it."""


@dataclass(frozen=True)
class PoolState:
    """A pool as it is now. While it migrates, the counts include what has already moved."""

    layout: Layout
    pg_num: int
    object_count: int = 0
    bytes_used: int = 0
    snapshots: tuple[str, ...] = ()
    native_id: str | None = None
    native_name: str | None = None


@dataclass(frozen=True)
class ObjectInfo:
    name: str
    size: int


@dataclass(frozen=True)
class Controls:
    """What an operator can change while a migration runs."""

    paused: bool = False
    objects_per_second: float | None = None
    resumes: int = 0
    """Rises with every request to resume. When it does, a halted migration tries again."""


@dataclass(frozen=True)
class PoolMigration:
    id: str
    """The job's id, for ``DriverContext.wake_job``. Empty in a check that starts nothing."""
    source: ObjectPool
    target: ObjectPool
    """It does not exist until ``migration_start`` creates it."""
    controls: Controls = Controls()
    epoch: int = 0
    """Rises whenever the job changes hands. Refuse an older one with ``Superseded``."""


@dataclass(frozen=True)
class Compatibility:
    compatible: bool
    nondisruptive: bool = False
    reasons: tuple[str, ...] = ()
    """What cannot move, each with its remedy."""
    notes: tuple[str, ...] = ()
    """What the operator should know beforehand, though it stops nothing."""


@dataclass(frozen=True)
class PgProgress:
    id: int
    state: PgState
    watermark: int | None = None
    """A bit-reversed hash: the PG's objects below it have moved. None unless it is migrating."""


@dataclass(frozen=True)
class Progress:
    done: bool = False
    """Everything has moved; or, in two phases, only the cut-over is left."""
    halted: str | None = None
    """Why it cannot go on until it is resumed, naming the object."""
    objects_done: int = 0
    objects_total: int = 0
    bytes_done: int = 0
    bytes_total: int = 0
    pgs: tuple[PgProgress, ...] = ()
    """Every PG that the source had at the start, by id."""
    bounced_operations: int = 0


@dataclass(frozen=True)
class Cutover:
    outage: float = 0.0
    """Seconds for which clients had to stay away."""
    retired: str | None = None
    """The back end's name for the source's data, if that is kept until it is deleted on request."""
