"""The cluster map. The monitor publishes a new one for each epoch; nobody changes one."""

from bisect import bisect_right
from collections.abc import Mapping
from typing import NamedTuple

from msgspec import Struct

from storagemig.drivers import placement


class Replicated(Struct, frozen=True):
    size: int = 3

    @property
    def width(self) -> int:
        return self.size

    @property
    def needed(self) -> int:
        """How many members must survive."""
        return 1


class Erasure(Struct, frozen=True):
    k: int
    m: int

    @property
    def width(self) -> int:
        return self.k + self.m

    @property
    def needed(self) -> int:
        return self.k


Layout = Replicated | Erasure


class PgId(NamedTuple):
    pool: int
    pg: int


class Member(NamedTuple):
    osd: int
    shard: int
    """Always 0 in a replicated pool."""


class Pg(Struct, frozen=True):
    since: int
    """The epoch in which this interval began. Peering starts each interval."""
    acting: tuple[Member, ...]
    """The running members that hold every acknowledged write. The first is the primary."""
    up: tuple[Member, ...]
    """Where the PG belongs."""
    backfill: tuple[Member, ...] = ()
    """The running members of ``up`` that are not yet acting."""
    prior: tuple[int, ...] = ()
    """Running OSDs that stopped acting and may not know it. Peering must tell them."""
    absent: tuple[Member, ...] = ()
    """Stopped members that have missed no write yet, and act again if they come back."""

    def can_run(self, layout: Layout) -> bool:
        return len(self.acting) >= layout.needed


class Pool(Struct, frozen=True):
    id: int
    name: str
    layout: Layout
    pg_num: int
    """The modulus that chooses an object's PG."""
    pg_num_target: int
    """Less than ``pg_num`` while a merge is prepared."""
    pgs: tuple[Pg, ...]
    """The PGs that exist: a migration removes them from the end."""
    premerge: bool = False
    snapshots: Mapping[str, int] = {}
    """Ids by name. An id is the epoch in which the snapshot was taken."""
    snapshot_removed_at: int = 0
    redirect: int | None = None
    """Set in the stub that a migrated pool leaves."""

    def pg_at(self, position: int) -> int:
        return placement.pg_of(placement.position(position), self.pg_num)


class Scope(Struct, frozen=True):
    """The positions that a cancelled migration had moved, as sorted starts and stops."""

    edges: tuple[int, ...]

    def __contains__(self, position: int) -> bool:
        return bisect_right(self.edges, position) % 2 == 1

    def next_edge(self, position: int) -> int:
        index = bisect_right(self.edges, position)
        return self.edges[index] if index < len(self.edges) else placement.POSITIONS


class Migration(Struct, frozen=True):
    """Objects on their way from one pool to another. A cancel is a second one, going back."""

    id: int
    source: int
    target: int
    unstarted: int
    """The PGs below this number have not started. One above, and not active, has finished."""
    active: tuple[int, ...] = ()
    objects_per_second: float | None = None
    paused: bool = False
    halted: str | None = None
    resumes: int = 0
    stopping: bool = False
    """A cancel is waiting for the watermarks to stand still."""
    scope: Scope | None = None
    """Set on the way back. Objects outside it never left."""

    @property
    def old_pool(self) -> int:
        """The pool that clients name."""
        return self.source if self.scope is None else self.target

    @property
    def new_pool(self) -> int:
        return self.target if self.scope is None else self.source


class OsdMap(Struct, frozen=True):
    epoch: int
    running: frozenset[int]
    out: frozenset[int]
    pools: Mapping[int, Pool]
    migrations: Mapping[int, Migration]
    """Each is listed under both of its pools."""
    min_daemon_level: int
    min_client_level: int
    changed_pgs: tuple[PgId, ...] = ()
    """Made, changed or removed in this epoch. It spares OSDs a look at every PG."""

    def named(self, name: str) -> Pool | None:
        return next((pool for pool in self.pools.values() if pool.name == name), None)

    def pg(self, pgid: PgId) -> Pg | None:
        pool = self.pools.get(pgid.pool)
        return pool.pgs[pgid.pg] if pool and pgid.pg < len(pool.pgs) else None

    def in_interval(self, pgid: PgId, since: int) -> bool:
        pg = self.pg(pgid)
        return pg is not None and pg.since == since

    def refuses_omap(self, pool: int) -> bool:
        """Erasure-coded pools hold no omap, so neither does a pool that may move into one."""
        migration = self.migrations.get(pool)
        pools = (migration.source, migration.target) if migration else (pool,)
        return any(isinstance(self.pools[each].layout, Erasure) for each in pools)
