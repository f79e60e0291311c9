"""What an operator can ask of the monitor. Pools are given by name."""

from msgspec import Struct

from storagemig.drivers.rados_sim.osdmap import Layout


class CreatePool(Struct, frozen=True):
    name: str
    layout: Layout
    pg_num: int


class DeletePool(Struct, frozen=True):
    name: str


class SetPgNum(Struct, frozen=True):
    name: str
    pg_num: int


class CreateSnapshot(Struct, frozen=True):
    pool: str
    name: str


class DeleteSnapshot(Struct, frozen=True):
    pool: str
    name: str


class StartMigration(Struct, frozen=True):
    source: str
    target: str
    layout: Layout
    pg_num: int | None
    objects_per_second: float | None
    paused: bool
    check_only: bool = False


class PauseMigration(Struct, frozen=True):
    pool: str


class ResumeMigration(Struct, frozen=True):
    pool: str


class ThrottleMigration(Struct, frozen=True):
    pool: str
    objects_per_second: float | None


class CancelMigration(Struct, frozen=True):
    pool: str


class MarkOsd(Struct, frozen=True):
    osd: int
    out: bool


class RequireLevels(Struct, frozen=True):
    daemons: int | None
    clients: int | None


class ScrubPool(Struct, frozen=True):
    name: str


class GetStatus(Struct, frozen=True):
    pool: str


class GetUsage(Struct, frozen=True):
    pass


class GetMap(Struct, frozen=True):
    """Does nothing, but its answer follows every map published before it."""


Command = (
    CreatePool
    | DeletePool
    | SetPgNum
    | CreateSnapshot
    | DeleteSnapshot
    | StartMigration
    | PauseMigration
    | ResumeMigration
    | ThrottleMigration
    | CancelMigration
    | MarkOsd
    | RequireLevels
    | ScrubPool
    | GetStatus
    | GetUsage
    | GetMap
)
