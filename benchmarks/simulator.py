"""How fast the simulator migrates, how that scales, and how often clients are bounced."""

import random
import time
from collections.abc import Iterator

from benchmarks.report import Row, show
from storagemig.drivers.rados_sim import Cluster, Erasure, MigrationState, Read, Replicated, Write
from storagemig.drivers.rados_sim.client.handle import PoolHandle
from storagemig.drivers.rados_sim.osdmap import Layout

OBJECTS = 10_000
OBJECT_BYTES = 4096
PG_NUM = 32
CLIENTS = 4
IN_FLIGHT = 16


def filled(objects: int) -> Cluster:
    cluster = Cluster()
    cluster.create_pool("pool", Replicated(), PG_NUM)
    pool, rng = cluster.admin.open("pool"), random.Random(0)
    for n in range(objects):
        pool.submit(f"object-{n}", Write(rng.randbytes(OBJECT_BYTES)))
        if n % 100 == 0:
            cluster.run()
    cluster.run()
    return cluster


def migrate_in_steps(cluster: Cluster, objects: int, layout: Layout) -> Iterator[float]:
    """Migrate the pool, and yield the CPU seconds that each ``OBJECTS`` of it take."""
    target, moved = f"pool-{cluster.map.epoch}", cluster.counters["objects_migrated"]
    began = time.process_time()
    cluster.migrate("pool", target, layout)
    for goal in range(OBJECTS, objects, OBJECTS):
        while cluster.map.migrations and cluster.counters["objects_migrated"] < moved + goal:
            cluster.network.run_for(0.005)
        yield time.process_time() - began
        began = time.process_time()
    cluster.run()
    seconds = time.process_time() - began
    if cluster.status("pool").pg_num or cluster.status(target).usage.objects != objects:
        raise SystemExit("The migration did not move every object.")
    yield seconds


def seconds_for_small_and_large(small: Cluster) -> tuple[float, float]:
    """A small migration follows each tenth of the large one, so both meet the same machine."""
    small_seconds = large_seconds = 0.0
    for step in migrate_in_steps(filled(10 * OBJECTS), 10 * OBJECTS, Replicated()):
        large_seconds += step
        small_seconds += sum(migrate_in_steps(small, OBJECTS, Replicated()))
    return small_seconds / 10, large_seconds


def percent_bounced(cluster: Cluster) -> tuple[float, int]:
    """Clients read and write random objects for just as long as a migration takes."""
    rng, operations = random.Random(0), 0

    def keep_busy(pool: PoolHandle) -> None:
        nonlocal operations
        if cluster.map.migrations:
            operations += 1
            operation = rng.choice((Read(), Write(bytes(OBJECT_BYTES))))
            pool.submit(f"object-{rng.randrange(OBJECTS)}", operation).then(lambda: keep_busy(pool))

    pools = [cluster.connect().open("pool") for _ in range(CLIENTS)]
    source = cluster.status("pool").migrated_to or "pool"
    cluster.migrate(source, "under-load")
    for pool in pools * IN_FLIGHT:
        keep_busy(pool)
    cluster.run()
    status = cluster.status(source).migration
    if status is None or status.state is not MigrationState.COMPLETED:
        raise SystemExit("The migration did not finish under load.")
    return 100 * status.bounced_operations / operations, operations


def main() -> None:
    cluster = filled(OBJECTS)
    seconds, large_seconds = seconds_for_small_and_large(cluster)
    bounced, operations = percent_bounced(cluster)
    erasure = sum(migrate_in_steps(cluster, OBJECTS, Erasure(4, 2)))
    growth = large_seconds / seconds
    rate, what = OBJECTS / seconds, f"{OBJECTS:,} objects of 4 KiB"
    load = f"{operations:,} operations by {CLIENTS} clients"
    show(
        "Pool migration in the simulator",
        [
            Row(
                f"{what}, replicated to replicated",
                rate,
                None,
                "objects/s",
                "10,000 or more",
                rate >= 10_000,
            ),
            Row(f"{what}, replicated to 4+2", OBJECTS / erasure, None, "objects/s", "", None),
            Row("ten times the objects", growth, None, "times as long", "12 at most", growth <= 12),
            Row(f"bounced, of {load}", bounced, None, "%", "under 1", bounced < 1),
        ],
    )


if __name__ == "__main__":
    main()
