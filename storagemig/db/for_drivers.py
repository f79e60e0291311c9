"""Rows as the frozen dataclasses that share drivers take, in a fixed number of statements."""

import collections
from typing import Any

import sqlalchemy as sa
from sqlalchemy.orm import Session, aliased

from storagemig.db import services
from storagemig.db.models.shares import Instance, Rule, Server, Share, Snapshot
from storagemig.drivers import share_data
from storagemig.states.shares import SWITCHING, RuleState, Status

Instances = tuple[share_data.Instance, ...]
_NOT_WHOLE = (
    *(Status.CREATING, Status.MANAGING, Status.MANAGE_ERROR),
    *(Status.DELETING, Status.ERROR_DELETING, Status.UNMANAGING),
)


def server(row: Server) -> share_data.Server:
    return share_data.Server(row.id, row.network_id, row.details)


def snapshot(row: Snapshot) -> share_data.Snapshot:
    return share_data.Snapshot(row.id, row.size)


def instances(session: Session, **columns: Any) -> Instances:
    """The placed instances that have these values."""
    return _load(session, *(getattr(Instance, name) == value for name, value in columns.items()))


def settled_on(session: Session, backend: str) -> Instances:
    """A back end's instances, but for those that a job is making, removing or switching."""
    sibling = aliased(Instance)
    switching = sa.select(sibling.share_id).where(sibling.status.in_(SWITCHING))
    return _load(
        session,
        Instance.backend == backend,
        Instance.status.not_in(_NOT_WHOLE),
        Instance.share_id.not_in(switching),
    )


def _load(session: Session, *conditions: sa.ColumnElement[bool]) -> Instances:
    run = session.connection().execute
    session.flush()
    chosen = sa.and_(Instance.backend.is_not(None), *conditions)
    found = run(
        sa.select(
            *(Instance.id, Instance.share_id, Instance.backend, Instance.pool, Instance.server_id),
            *(Instance.is_primary, Share.size, Share.protocol, Share.replication_type, Share.epoch),
        )
        .join(Instance.share)
        .where(chosen)
        .order_by(Instance.created_at, Instance.id)
    ).all()
    if not found:
        return ()
    share_ids = sa.select(Instance.share_id).where(chosen)

    rules = collections.defaultdict(list)
    for share_id, *rule in run(
        sa.select(Rule.share_id, Rule.id, Rule.access_type, Rule.access_to, Rule.access_level)
        .where(Rule.share_id.in_(share_ids), Rule.state != RuleState.QUEUED_TO_DENY)
        .order_by(Rule.created_at)
    ):
        rules[share_id].append(share_data.Rule(*rule))

    snapshots = collections.defaultdict(list)
    for share_id, snapshot_id, size in run(
        sa.select(Snapshot.share_id, Snapshot.id, Snapshot.size)
        .where(Snapshot.share_id.in_(share_ids), Snapshot.is_taken)
        .order_by(Snapshot.created_at)
    ):
        snapshots[share_id].append(share_data.Snapshot(snapshot_id, size))

    backends = services.backends(session)
    return tuple(
        share_data.Instance(
            id=row.id,
            share_id=row.share_id,
            size_gb=row.size,
            backend=backends[row.backend],
            pool=row.pool,
            protocol=row.protocol,
            server_id=row.server_id,
            replication_type=row.replication_type,
            active=row.is_primary,
            rules=tuple(rules.get(row.share_id, ())),
            snapshots=tuple(snapshots.get(row.share_id, ())),
            epoch=row.epoch,
        )
        for row in found
    )
