"""What operators and failing hardware do to the cluster while the clients work."""

import contextlib
import itertools
import random
from collections import Counter
from collections.abc import Callable, Mapping, Sequence

from storagemig.drivers.rados_sim import commands
from storagemig.drivers.rados_sim.cluster import Cluster
from storagemig.drivers.rados_sim.errors import Refused
from storagemig.drivers.rados_sim.osdmap import Layout, Pool
from storagemig.drivers.rados_sim.thrash.history import History

_RATES = (None, None, 3000.0, 20000.0)


class Chaos:
    def __init__(
        self, rng: random.Random, cluster: Cluster, layouts: Mapping[History, Sequence[Layout]]
    ) -> None:
        self.done: Counter[str] = Counter()
        self._rng = rng
        self._cluster = cluster
        self._layouts = layouts
        self._serials = itertools.count(1)
        weights: dict[Callable[[History], bool], int] = {
            self.migrate: 14,
            self.crash: 5,
            self.restart: 9,
            self.replace_disk: 1,
            self.out_or_in: 2,
            self.split_or_merge: 2,
            self.snapshot: 3,
            self.pause: 1,
            self.resume: 4,
            self.cancel: 1,
            self.scrub: 1,
        }
        # Each run has its own mix, so that some are calm and some are all failures.
        self._weights = {act: weight * rng.choice((0.2, 1, 2)) for act, weight in weights.items()}

    def act(self) -> None:
        [action] = self._rng.choices(list(self._weights), list(self._weights.values()))
        self.do(action, self._rng.choice(list(self._layouts)))

    def do(self, action: Callable[[History], bool], history: History) -> None:
        with contextlib.suppress(Refused):
            self.done[action.__name__] += action(history)

    def calm_down(self) -> None:
        for osd in self._stopped:
            self._cluster.start_osd(osd)
        for osd in sorted(self._cluster.map.out):
            self._cluster.mark_in(osd)
        for history in self._layouts:
            self.do(self.resume, history)

    def migrate(self, history: History) -> bool:
        rng = self._rng
        self._cluster.migrate(
            history.pool,
            f"{history.pool}-{next(self._serials)}",
            rng.choice(self._layouts[history]),
            pg_num=rng.choice((None, rng.randint(1, 9))),
            objects_per_second=rng.choice(_RATES),
        )
        return True

    def crash(self, _: History) -> bool:
        if len(self._stopped) >= 3:
            return False
        self._cluster.crash_osd(self._rng.choice(sorted(self._cluster.osds)))
        return True

    def restart(self, _: History) -> bool:
        if not self._stopped:
            return False
        self._cluster.start_osd(self._rng.choice(self._stopped))
        return True

    def replace_disk(self, _: History) -> bool:
        """Only when every PG has all its copies, on as many OSDs: else data could rightly go."""
        cluster = self._cluster
        cluster.admin.command(commands.GetMap())
        if self._stopped or not all(
            len({member.osd for member in pg.acting}) == pool.layout.width
            for pool in cluster.map.pools.values()
            for pg in pool.pgs
        ):
            return False
        osd = self._rng.randrange(cluster.settings.osds)
        cluster.crash_osd(osd, lose_disk=True)
        cluster.start_osd(osd)
        return True

    def out_or_in(self, _: History) -> bool:
        out = sorted(self._cluster.map.out)
        if len(out) > self._rng.randrange(2):
            self._cluster.mark_in(self._rng.choice(out))
        else:
            self._cluster.mark_out(self._rng.randrange(self._cluster.settings.osds))
        return True

    def split_or_merge(self, history: History) -> bool:
        self._cluster.set_pg_num(self._newest(history).name, self._rng.randint(1, 9))
        return True

    def snapshot(self, history: History) -> bool:
        if len(history.snapshots) > self._rng.randrange(1, 4):
            history.delete_snapshot(self._rng.choice(list(history.snapshots)))
        else:
            history.create_snapshot()
        return True

    def pause(self, history: History) -> bool:
        self._cluster.pause(history.pool)
        return True

    def resume(self, history: History) -> bool:
        self._cluster.resume(history.pool)
        return True

    def cancel(self, history: History) -> bool:
        before = self._cluster.map.epoch
        self._cluster.cancel(history.pool)
        return self._cluster.map.epoch > before

    def scrub(self, history: History) -> bool:
        self._cluster.scrub(history.pool)
        return True

    @property
    def _stopped(self) -> list[int]:
        return [osd for osd in range(self._cluster.settings.osds) if osd not in self._cluster.osds]

    def _newest(self, history: History) -> Pool:
        """The pool that has the objects or, during a migration, is getting them."""
        osdmap = self._cluster.map
        pool = osdmap.named(history.pool)
        assert pool is not None
        holder = pool.redirect or pool.id
        migration = osdmap.migrations.get(holder)
        return osdmap.pools[migration.target if migration else holder]
