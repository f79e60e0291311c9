"""One run of the thrasher. The seed chooses the cluster, the work and the failures."""

import hashlib
import itertools
import random
from collections import Counter, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from storagemig.drivers import placement
from storagemig.drivers.rados_sim.client.session import Client
from storagemig.drivers.rados_sim.cluster import Cluster
from storagemig.drivers.rados_sim.network import Delivery
from storagemig.drivers.rados_sim.operations import Contents, Read, Write
from storagemig.drivers.rados_sim.osdmap import Erasure, Layout, Replicated
from storagemig.drivers.rados_sim.settings import Settings
from storagemig.drivers.rados_sim.status import PgState
from storagemig.drivers.rados_sim.thrash.chaos import Chaos
from storagemig.drivers.rados_sim.thrash.history import History
from storagemig.drivers.rados_sim.thrash.model import Violation
from storagemig.drivers.rados_sim.thrash.workload import Subject, Workload

TWINS = (("twin-82399", "twin-90508"), ("twin-1672", "twin-117411"), ("twin-17517", "twin-122359"))
"""Pairs of names with the same hash."""

_NAMES = (*(f"object-{n}" for n in range(28)), *(name for pair in TWINS for name in pair))
_REPLICATED = (Replicated(2), Replicated(3))
_LAYOUTS: dict[str, Sequence[Layout]] = {
    "index": _REPLICATED,
    "data": (*_REPLICATED, Erasure(2, 1), Erasure(2, 2), Erasure(3, 2)),
}
_TIME_LIMIT = 10.0
"""Simulated seconds. A run needs a few hundredths, so one that gets here never ends."""


@dataclass(frozen=True)
class Outcome:
    seed: int
    violation: str | None
    counters: Counter[str]
    """How often each notable thing happened."""
    digest: str
    """Of the time, ends and kind of every message: the same whenever the seed is run."""


def thrash(
    seed: int,
    *,
    clients: int = 3,
    operations: int = 900,
    stall: bool = True,
    observer: Callable[[Delivery], None] | None = None,
) -> Outcome:
    run = _Run(seed, clients, stall, observer)
    violation = None
    try:
        run.work(operations)
        run.verify()
    except Violation as error:
        violation = str(error)
    except Exception as error:
        error.add_note(f"The thrasher's seed was {seed}.")
        raise
    return Outcome(seed, violation, run.counters(), run.digest.hexdigest())


class _Run:
    def __init__(
        self, seed: int, clients: int, stall: bool, observer: Callable[[Delivery], None] | None
    ) -> None:
        self._rng = rng = random.Random(f"thrasher {seed}")
        settings = Settings(
            osds=rng.randint(6, 8),
            stall_chance=rng.choice((0.0, 0.01, 0.03)),
            max_stall=1e-3,
            extent_bytes=16,
            chunk_bytes=rng.choice((48, 400)),
            log_length=rng.choice((3, 40)),
            parallel_pgs=rng.randint(1, 3),
            batch_objects=rng.randint(1, 5),
            max_backfills=rng.randint(1, 3),
        )
        self._cluster = cluster = Cluster(seed, settings)
        self.digest = hashlib.blake2b(digest_size=8)
        cluster.network.observers += filter(None, (self._observe, observer))
        self._clients = [cluster.connect(stall=stall) for _ in range(clients)]
        self._histories = []
        for pool, layouts in _LAYOUTS.items():
            cluster.create_pool(pool, rng.choice(layouts), rng.randint(1, 8))
            self._histories.append(History(cluster, pool, self._clients))
        self._chaos = Chaos(rng, cluster, {h: _LAYOUTS[h.pool] for h in self._histories})

    def work(self, operations: int) -> None:
        rng, cluster, chaos = self._rng, self._cluster, self._chaos
        owners = itertools.cycle((None, *self._clients))
        subjects = [
            Subject(history, name, next(owners), history.pool == "index")
            for history in self._histories
            for name in rng.sample(_NAMES, len(_NAMES))
        ]
        for subject in rng.sample(subjects, len(subjects) * 3 // 4):
            writer = subject.owner or self._clients[0]
            subject.history.submit(writer, subject.name, Write(rng.randbytes(40)))
        cluster.run()
        share = -(-operations // len(self._clients))
        recent: deque[Subject] = deque(maxlen=6)
        workloads = [Workload(rng, client, subjects, recent, share) for client in self._clients]
        for workload in workloads:
            workload.fill()
        for history in self._histories:
            chaos.do(chaos.migrate, history)
        pace = rng.choice((400e-6, 1000e-6, 2500e-6))
        while any(workload.left for workload in workloads):
            cluster.network.run_for(rng.random() * pace)
            chaos.act()
            if cluster.network.now > _TIME_LIMIT:
                raise Violation("The clients' operations do not finish.")
        chaos.calm_down()
        cluster.network.run_for(_TIME_LIMIT)
        if cluster.network.next_time is not None:
            raise Violation("The cluster does not come to rest.")

    def verify(self) -> None:
        cluster, reader = self._cluster, self._clients[0]
        if cluster.map.migrations:
            raise Violation(f"A migration did not end: {cluster.map.migrations}.")
        for history in self._histories:
            heads = {name: history.submit(reader, name, Read()) for name in _NAMES}
            for snapshot in history.snapshots.values():
                for name in _NAMES:
                    history.submit(reader, name, Read(snapshot))
            cluster.run()
            history.check()
            names = [name for name, read in heads.items() if isinstance(read.value, Contents)]
            self._verify_storage(history.pool, reader, names)

    def counters(self) -> Counter[str]:
        total = self._cluster.counters + self._chaos.done
        for client in self._clients:
            total["operations"] += client.objecter.counters["operations"]
            total["stalls"] += client.objecter.counters["stalls"]
        return total

    def _verify_storage(self, pool: str, reader: Client, names: list[str]) -> None:
        """The last pool holds these objects, each in full, and no others."""
        cluster = self._cluster
        listed = [entry.name for entry in reader.open(pool).list()]
        if listed != sorted(names, key=placement.listing_key):
            raise Violation(f"{pool} lists {listed}, and has {names}.")
        status = cluster.status(cluster.status(pool).migrated_to or pool)
        if status.usage.objects != len(names):
            raise Violation(f"{pool} counts {status.usage.objects} objects, and has {len(names)}.")
        if unwell := [pg for pg in status.pgs if pg.state is not PgState.ACTIVE]:
            raise Violation(f"{pool} did not recover: {unwell[0]}.")
        for name in names:
            copies = list(cluster.copies(status.name, name).values())
            same = isinstance(status.layout, Erasure) or all(c == copies[0] for c in copies)
            if len(copies) != status.layout.width or not same:
                raise Violation(f"{pool}/{name} has copies that differ, or too few or too many.")

    def _observe(self, delivery: Delivery) -> None:
        time, sender, receiver, message = delivery
        self.digest.update(f"{time.hex()}{sender}{receiver}{type(message).__name__}".encode())
