"""The next map, while the monitor works on it, and the rules for which OSDs hold a PG."""

import functools
import itertools
import random
from collections.abc import Iterable, Iterator, Mapping

from msgspec.structs import replace

from storagemig.drivers import placement
from storagemig.drivers.rados_sim.errors import NotFound
from storagemig.drivers.rados_sim.osdmap import (
    Erasure,
    Member,
    Migration,
    OsdMap,
    Pg,
    PgId,
    Pool,
)
from storagemig.drivers.rados_sim.settings import Settings


class Draft:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.epoch = 1
        self.changed = False
        self.running: set[int] = set()
        self.out: set[int] = set()
        self.pools: dict[int, Pool] = {}
        self.migrations: dict[int, Migration] = {}
        self.min_daemon_level = self.min_client_level = settings.level
        self._published: Mapping[int, Pool] = {}

    def publish(self) -> OsdMap:
        published = OsdMap(
            self.epoch,
            frozenset(self.running),
            frozenset(self.out),
            dict(self.pools),
            dict(self.migrations),
            self.min_daemon_level,
            self.min_client_level,
            tuple(self._changed_pgs()),
        )
        self._published = published.pools
        self.epoch += 1
        self.changed = False
        return published

    def named(self, name: str) -> Pool:
        for pool in self.pools.values():
            if pool.name == name:
                return pool
        raise NotFound(f"There is no pool {name}.")

    def behind(self, name: str) -> Pool:
        """The pool of that name or, if it is a stub, the one that it redirects to."""
        pool = self.named(name)
        return pool if pool.redirect is None else self.pools[pool.redirect]

    def put(self, pool: Pool) -> None:
        self.pools[pool.id] = pool
        self.changed = True

    def put_migration(self, migration: Migration) -> None:
        self.migrations[migration.source] = self.migrations[migration.target] = migration
        self.changed = True

    def put_pg(self, pgid: PgId, pg: Pg) -> None:
        pool = self.pools[pgid.pool]
        self.put(replace(pool, pgs=(*pool.pgs[: pgid.pg], pg, *pool.pgs[pgid.pg + 1 :])))

    def current(self, pgid: PgId, since: int) -> Pg | None:
        """The PG, if it is still in that interval."""
        pool = self.pools.get(pgid.pool)
        if pool and pgid.pg < len(pool.pgs) and pool.pgs[pgid.pg].since == since:
            return pool.pgs[pgid.pg]
        return None

    def repeer(self, pool_id: int, numbers: Iterable[int] | None = None) -> None:
        """Start a new interval for these PGs, or for all."""
        pool = self.pools[pool_id]
        pgs = list(pool.pgs)
        for number in range(len(pgs)) if numbers is None else numbers:
            pgs[number] = replace(pgs[number], since=self.epoch)
        self.put(replace(pool, pgs=tuple(pgs)))

    def new_pgs(self, pool: Pool, numbers: range) -> tuple[Pg, ...] | None:
        """Empty PGs, or None if too few OSDs run for one of them."""
        pgs = []
        for number in numbers:
            up = self._up(pool, number)
            acting = tuple(member for member in up if member.osd in self.running)
            if len(acting) < pool.layout.needed:
                return None
            pgs.append(Pg(self.epoch, acting, up))
        return tuple(pgs)

    def place(self, pool_id: int) -> None:
        """Work out where a pool's PGs belong, and so which members need backfill."""
        pool = self.pools[pool_id]
        pgs = []
        for number, pg in enumerate(pool.pgs):
            up = self._up(pool, number)
            backfill = tuple(m for m in up if m.osd in self.running and m not in pg.acting)
            since = pg.since if backfill == pg.backfill else self.epoch
            pgs.append(replace(pg, up=up, backfill=backfill, since=since))
        self.put(replace(pool, pgs=tuple(pgs)))

    def osd_changed(self, osd: int, *, disk_lost: bool = False) -> None:
        """Peer every PG that involves an OSD which has just stopped or started."""
        self.changed = True
        for pool in list(self.pools.values()):
            pgs = tuple(self._regrouped(pg, osd, disk_lost) for pg in pool.pgs)
            self.put(replace(pool, pgs=pgs))
            self.place(pool.id)

    def backfilled(self, pgid: PgId, pg: Pg) -> None:
        """Let the backfilled members act, and let go of those that they replace."""
        layout = self.pools[pgid.pool].layout
        acting = [member for member in pg.up if member in pg.acting + pg.backfill]
        for member in pg.acting:
            covered = isinstance(layout, Erasure) and any(m.shard == member.shard for m in acting)
            if member not in acting and not covered and len(acting) < layout.width:
                acting.append(member)
        left = {member.osd for member in pg.acting if member not in acting}
        self.put_pg(
            pgid, Pg(self.epoch, tuple(acting), pg.up, (), tuple(sorted({*left, *pg.prior})))
        )

    def _changed_pgs(self) -> Iterator[PgId]:
        for pool in {**self._published, **self.pools}:
            old, new = self._published.get(pool), self.pools.get(pool)
            if old is not new:
                pairs = itertools.zip_longest(old.pgs if old else (), new.pgs if new else ())
                yield from (PgId(pool, n) for n, (a, b) in enumerate(pairs) if a is not b)

    def _regrouped(self, pg: Pg, osd: int, disk_lost: bool) -> Pg:
        members = pg.acting + pg.absent
        if osd not in pg.prior and all(member.osd != osd for member in members):
            return pg
        whole = [member for member in members if not (disk_lost and member.osd == osd)]
        return replace(
            pg,
            since=self.epoch,
            acting=tuple(member for member in whole if member.osd in self.running),
            absent=tuple(member for member in whole if member.osd not in self.running),
            prior=tuple(each for each in pg.prior if each != osd),
        )

    def _up(self, pool: Pool, number: int) -> tuple[Member, ...]:
        # PGs that are going to merge draw the same OSDs.
        seed = placement.pg_of(number, pool.pg_num_target)
        ranking = _ranking(pool.id, seed, self.settings.osds)
        spares = (osd for osd in ranking[pool.layout.width :] if osd not in self.out)
        up = []
        for slot, first_choice in enumerate(ranking[: pool.layout.width]):
            osd = next(spares, None) if first_choice in self.out else first_choice
            if osd is not None:
                up.append(Member(osd, slot if isinstance(pool.layout, Erasure) else 0))
        return tuple(up)


@functools.lru_cache(maxsize=8192)
def _ranking(pool: int, seed: int, osds: int) -> tuple[int, ...]:
    """Stands in for CRUSH: a fixed, pseudo-random order of preference."""
    return tuple(random.Random(pool << 32 | seed).sample(range(osds), osds))
