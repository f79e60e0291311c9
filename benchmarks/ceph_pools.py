"""Pool migration on a loopback Ceph cluster, beside ``rados cppool``.

Run ``python -m benchmarks.ceph_pools``. cppool cannot follow changes, so clients are away for the
whole of its copy.
"""

import os
import random
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.report import Row, show
from tests import waiting
from tests.ceph import drivers
from tests.ceph.cluster import Cluster

OBJECTS = 10_000
OBJECT_BYTES = 4096
PGS = 16
LATE_CHANGES = 100
LARGE_OBJECTS = 8
MIB = 1 << 20


def write(pool, names, size):
    for count, name in enumerate(names):
        pool.aio_write_full(name, os.urandom(size))
        if count % 64 == 0 or size > MIB:
            pool.aio_flush()
    pool.aio_flush()


def phase_1(ceph, source, target):
    """Return the migration, its seconds from the check on, and the process's peak memory."""
    began, peak, process = time.monotonic(), 0, psutil.Process()
    planned = drivers.migration(ceph, source, target)
    assert ceph.migration_check(planned).compatible
    migration = drivers.start(ceph, planned)

    def done():
        nonlocal peak
        peak = max(peak, process.memory_info().rss)
        return ceph.migration_continue(migration).done

    waiting.until(done, "phase 1", timeout=300)
    return migration, time.monotonic() - began, peak


def small_objects(cluster, ceph):
    names = [f"object-{number}" for number in range(OBJECTS)]
    with cluster.create_pool("small", PGS) as pool:
        write(pool, names, OBJECT_BYTES)
        with cluster.create_pool("peer", PGS) as peer:
            write(peer, names[: PGS * 8], OBJECT_BYTES)  # Its PGs are up before the clock starts.
        began = time.monotonic()
        cluster.rados("cppool", "small", "peer")
        cppool = time.monotonic() - began
        cluster.delete_pool("peer")
        migration, copy, _ = phase_1(ceph, "small", "small-2")
        write(pool, random.Random(1).sample(names, LATE_CHANGES), OBJECT_BYTES)
    began = time.monotonic()
    ceph.migration_complete(migration)
    outage = time.monotonic() - began
    assert sorted(cluster.rados("-p", "small", "ls").decode().split()) == sorted(names)
    work = f"{OBJECTS:,} objects of 4 KiB"
    return [
        Row(f"copy {work}", copy, cppool, "s", "3 times as fast", copy * 3 <= cppool),
        Row(
            f"outage, {LATE_CHANGES} objects changed at the last moment",
            *(outage, cppool, "s", "a tenth as long", outage * 10 <= cppool),
        ),
    ]


def memory(cluster, ceph):
    growth = {}
    for mib in (1, 64):
        name = f"large-{mib}"
        with cluster.create_pool(name, PGS) as pool:
            write(pool, map(str, range(LARGE_OBJECTS)), mib * MIB)
        before = psutil.Process().memory_info().rss
        migration, _, peak = phase_1(ceph, name, f"{name}-2")
        ceph.migration_cancel(migration)
        growth[mib] = max(0, peak - before) / MIB
    return [
        Row("memory added by copying objects of 1 MiB", growth[1], None, "MiB", "", None),
        Row(
            "memory added by copying objects of 64 MiB",
            *(growth[64], None, "MiB", "within 8 MiB of that", growth[64] <= growth[1] + 8),
        ),
    ]


def main():
    with Cluster() as cluster, tempfile.TemporaryDirectory() as state_dir:
        ceph = drivers.driver(Path(state_dir), ceph_config_file=cluster.config_file)
        ceph.start()
        try:
            rows = small_objects(cluster, ceph) + memory(cluster, ceph)
        finally:
            ceph.stop()
    show("Ceph pool migration, beside rados cppool", rows)


if __name__ == "__main__":
    main()
