"""Short ways to make object pools and move them, and what must hold of them afterwards."""

import random

import sqlalchemy as sa

from storagemig.client.connection import segment
from storagemig.db.models.core import Job
from storagemig.db.models.object_pools import ObjectPool
from tests import waiting
from tests.functional import invariants
from tests.functional.cloud import CloudTest

REPLICATED = {"type": "replicated", "size": 2}
ERASURE = {"type": "erasure", "k": 2, "m": 1}


def path(pool, name=None):
    base = f"/object-pools/{segment(pool)}"
    return base if name is None else f"{base}/objects/{segment(name)}"


class PoolHelpers:
    """Needs ``self.api``. Pools go by name."""

    def request_pool(self, name, expect=None, **fields):
        return self.api.post("/object-pools", {"object_pool": {"name": name, **fields}}, expect)

    def create(self, name, **fields):
        self.request_pool(name, **{"layout": REPLICATED, "pg_num": 4, **fields})
        return self.api.wait(path(name), status="available")

    def shown(self, pool):
        return self.api.get(path(pool)).value

    def act(self, pool, action, expect=None, /, **arguments):
        return self.api.post(f"{path(pool)}/action", {action: arguments}, expect)

    def put(self, pool, count, size=64):
        dice = random.Random(count)
        objects = {f"object-{number}": dice.randbytes(size) for number in range(count)}
        for name, data in objects.items():
            self.api.put(path(pool, name), data)
        return objects

    def listed(self, pool):
        return [found["name"] for found in self.api.get(f"{path(pool)}/objects").value]

    def assert_serves(self, pool, objects):
        served = {name: self.api.get(path(pool, name)).raw for name in self.listed(pool)}
        self.assertEqual(objects, served)

    def progress(self, pool):
        return self.act(pool, "migration_get_progress").json

    def progress_when(self, pool, condition):
        def check():
            progress = self.progress(pool)
            # Waiters take this state for a call on the operator.
            assert not (
                progress["nondisruptive"] and progress["task_state"].endswith("phase1_done")
            )
            return condition(progress) and progress

        return waiting.until(check, lambda: f"other progress than {self.progress(pool)}")

    def reach(self, pool, state):
        return self.progress_when(pool, lambda now: now["task_state"] == f"pool_migration_{state}")


class PoolTest(PoolHelpers, CloudTest):
    only = ("objects",)


def pools_are_at_rest_or_in_hand(cloud, session):
    pools = {pool.id: pool for pool in session.scalars(sa.select(ObjectPool))}
    jobs = session.scalars(sa.select(Job).where(Job.finished_at.is_(None))).all()
    in_hand = {job.resource_id for job in jobs} | {job.params.get("target_id") for job in jobs}
    for pool in pools.values():
        resting = pool.status in ("available", "migrated", "error", "error_deleting")
        assert resting or pool.id in in_hand, f"{pool.label} is left {pool.status}"
        assert pool.source_id in (None, *pools), f"{pool.label} comes from a pool with no record"
        if pool.status == "migrated":
            assert pools[pool.target_id].status != "migrated", f"{pool.label} leads to a stub"


invariants.CHECKS.append(pools_are_at_rest_or_in_hand)
