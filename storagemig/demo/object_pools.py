"""An object pool turns from replicated to erasure-coded while it is read and written."""

import random

from storagemig.client.cli import pg_board
from storagemig.client.object_pools import Layout
from storagemig.client.pool_migrations import PoolProgress
from storagemig.demo.stage import PATIENCE, Stage

SOURCE, TARGET = "photos", "photos-ec"
OBJECTS = 80
RATE = 60
WRITES_A_POLL = 3


def act(stage: Stage) -> None:
    stage.title("Change an object pool's layout while it is in use (simulated RADOS)")
    pools, migrations = stage.client.object_pools, stage.client.pool_migrations
    dice = random.Random(0)
    stage.command(f"object-pool-create {SOURCE} --layout replicated:3 --pg-num 8 --wait")
    pools.wait(pools.create(SOURCE, Layout.replicated(3), pg_num=8).id, PATIENCE)
    written: dict[str, bytes] = {}

    def write(name: str) -> None:
        written[name] = dice.randbytes(4096)
        pools.put_object(SOURCE, name, written[name])

    for number in range(OBJECTS):
        write(f"2024/{number}.jpg")
    stale: list[str] = []
    writes = 0

    def use(progress: PoolProgress) -> None:
        nonlocal writes
        draw(progress)
        for name in dice.sample(sorted(written), WRITES_A_POLL):
            if pools.get_object(SOURCE, name) != written[name]:
                stale.append(name)
            write(name)
            writes += 1

    stage.command(
        f"object-pool-migration-start {SOURCE} {TARGET} --layout erasure:4+2 "
        f"--objects-per-second {RATE} --wait"
    )
    migrations.start(SOURCE, TARGET, Layout.erasure(4, 2), objects_per_second=RATE)
    with pg_board.board(stage.console) as draw:
        progress = migrations.wait_completed(SOURCE, PATIENCE, use)
    stage.check(not stale, f"{writes} reads and {writes} writes during the move were all served")
    stage.check(
        all(pools.get_object(SOURCE, name) == data for name, data in written.items()),
        f"the name {SOURCE} still serves all {OBJECTS} objects, now as 4+2 shards",
    )
    stage.result(f"No outage; {progress.bounced_operations} operations were bounced and retried.")
