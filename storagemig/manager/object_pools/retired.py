"""Tells of a forgotten client, before anyone thinks of deleting the retired pool it writes to."""

import functools

from storagemig.db import messages, object_pools
from storagemig.db.models.object_pools import ObjectPool
from storagemig.drivers.pool import PoolDriver, Refused
from storagemig.jobs.periodic import attempt
from storagemig.jobs.work import Site


def check_all(site: Site) -> None:
    with site.runtime.db.read() as session:
        pools = object_pools.on_host(session, site.host)
    for pool in pools:
        if pool.retired and not pool.problem:
            attempt(functools.partial(_check, site, pool))


def _check(site: Site, stub: ObjectPool) -> None:
    try:
        late = site.driver(PoolDriver).check_retired_pool(object_pools.retired_migration(stub))
    except Refused:
        return  # Another manager made the copy, and has its record.
    if not late:
        return
    problem = (
        f"A client still writes to the retired pool {stub.native_name}, where "
        f"{', '.join(late)} changed after the cut-over; restart it, and copy those over."
    )
    with site.runtime.db.write() as session:
        if (row := session.get(ObjectPool, stub.id)) and row.retired:
            row.problem = messages.storable(problem)
            object_pools.warn(session, row, "check_retired", problem)
