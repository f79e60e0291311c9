"""The Ceph driver by itself, for what the API cannot stage or would only blur."""

import dataclasses
import types
import uuid

from storagemig.drivers.base import DriverContext
from storagemig.drivers.ceph.driver import CephDriver
from storagemig.drivers.pool_data import Layout, ObjectPool, PoolMigration

REPLICATED = Layout("replicated", size=2)


def driver(state_dir, wake_job=lambda job_id: None, **options):
    defaults = {option.dest: option.default for option in CephDriver.options}
    options = types.SimpleNamespace(**defaults | {"ceph_failure_domain": "osd"} | options)
    return CephDriver(DriverContext("local@ceph", options, state_dir, wake_job))


def migration(ceph, source_name, target_name, layout=REPLICATED, **fields):
    state = ceph.manage_pool(source_name)
    source = ObjectPool(
        str(uuid.uuid4()), source_name, state.layout, state.pg_num, state.native_id, source_name
    )
    target = ObjectPool(str(uuid.uuid4()), target_name, layout, state.pg_num)
    return PoolMigration(str(uuid.uuid4()), source, target, **fields)


def start(ceph, planned):
    """Start a migration, and return it as the service would then record it."""
    state = ceph.migration_start(planned)
    target = dataclasses.replace(
        planned.target, native_id=state.native_id, native_name=state.native_name
    )
    return dataclasses.replace(planned, target=target)
