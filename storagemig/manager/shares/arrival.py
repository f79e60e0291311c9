"""Makes the records follow data that has moved."""

import dataclasses
from collections.abc import Mapping

from storagemig.actions import share_types
from storagemig.db import for_drivers, jobs, migration, rows, shares
from storagemig.db.database import Session
from storagemig.db.models.shares import Server, Share, ShareType
from storagemig.drivers.share_data import Exports, Migration
from storagemig.jobs.share_outcomes import Migrates
from storagemig.states.jobs import JobKind
from storagemig.states.migration import TaskState
from storagemig.states.replication import ReplicaState
from storagemig.states.shares import SERVER, Status


def at_destination(moving: Migration) -> for_drivers.Instances:
    server_id = moving.destination_server.id if moving.destination_server else None
    place = {"backend": moving.destination, "pool": moving.destination_pool, "server_id": server_id}
    return tuple(dataclasses.replace(instance, **place) for instance in moving.instances)  # type: ignore[arg-type]


def record(work: Migrates, session: Session, exports: Mapping[str, Exports] | None) -> None:
    """Without ``exports`` the destination is not serving, and everything ends in error."""
    job, subject = work.job, rows.lock(session, work.subject(session))
    served = exports is not None
    task_state = TaskState.COMPLETED if served else TaskState.ERROR
    server_id = job.result.get("destination_server_id")
    if exports is None:
        exports = {one.id: () for one in for_drivers.instances(session, migration_id=job.id)}
    migration.raise_epochs(session, job.id)
    migration.update_shares(session, job.id, task_state=task_state)
    shares.set_exports(session, exports)
    secondaries = migration.secondaries_by_backend(session, job.id)
    migration.release(
        session,
        job.id,
        Status.AVAILABLE if served else Status.ERROR,
        backend=work.order.host,
        pool=job.result["pool"],
        zone=job.result["zone"],
        network_id=job.result["network_id"],
        server_id=server_id,
    )
    for host, replica_ids in secondaries.items():
        jobs.queue(
            session, JobKind.UPDATE_REPLICA, subject, host, params={"replica_ids": replica_ids}
        )
    if isinstance(subject, Server):
        server = rows.get(session, Server, server_id or "")
        rows.swap(session, server, SERVER, "released" if served else "move failed")
        server.task_state = task_state
        session.delete(subject)
        return
    subject.task_state = task_state
    if work.order.type_id:
        _retype(subject, rows.get(session, ShareType, work.order.type_id))


def _retype(share: Share, share_type: ShareType) -> None:
    share.type = share_type
    for flag in share_types.SHARE_FLAGS:
        setattr(share, flag, share_types.is_set(share_type.specs, flag))
    share.replication_type = share_types.replication_type(share_type.specs)
    share.primary.replica_state = ReplicaState.ACTIVE if share.replication_type else None
