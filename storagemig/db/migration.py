"""The records of a migration. Each function takes the same statements for any number of shares."""

import collections
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa
from sqlalchemy.orm import Session, aliased, selectinload

from storagemig import clock
from storagemig.db import events, rows
from storagemig.db.models.shares import Instance, Server, Share, ShareType, Snapshot
from storagemig.states.shares import AT_REST, RulesStatus, Status

Subject = Server | Share
"""What a migration is about, and whose task state it has: a share server, or one share."""
Cargo = Server | Instance
"""What it moves: the server with all its instances, or one instance of the share."""


@dataclass(frozen=True)
class Load:
    """What a destination has to take."""

    size_gb: int
    protocols: frozenset[str]
    types: Sequence[ShareType]
    sibling_places: frozenset[tuple[str, str]]
    """The back ends and pools of other replicas of the same shares."""


def subject(session: Session, resource_type: str, resource_id: str) -> Subject:
    if resource_type == "share":
        return rows.get(session, Share, resource_id)
    return rows.get(session, Server, resource_id)


def cargo(session: Session, about: Subject, instance_id: str | None) -> Cargo:
    if isinstance(about, Server):
        return about
    return rows.get(session, Instance, instance_id) if instance_id else about.primary


def _carried_by(moving: Cargo, instance: Any = Instance) -> sa.ColumnElement[bool]:
    column = instance.server_id if isinstance(moving, Server) else instance.id
    return sa.and_(column == moving.id)


def _share_ids(moving: Cargo) -> sa.Select[Any]:
    carried = aliased(Instance)
    return sa.select(carried.share_id).where(_carried_by(moving, carried))


def _siblings(moving: Cargo) -> sa.ColumnElement[bool]:
    elsewhere = sa.not_(sa.func.coalesce(_carried_by(moving), sa.false()))
    return sa.and_(Instance.share_id.in_(_share_ids(moving)), elsewhere)


def load(session: Session, moving: Cargo) -> Load:
    kinds = session.execute(
        sa.select(Share.type_id, Share.protocol, sa.func.sum(Share.size))
        .join_from(Instance, Instance.share)
        .where(_carried_by(moving))
        .group_by(Share.type_id, Share.protocol)
    ).all()
    types = sa.select(ShareType).where(ShareType.id.in_({type_id for type_id, _, _ in kinds}))
    places = sa.select(Instance.backend, Instance.pool).where(_siblings(moving)).distinct()
    return Load(
        size_gb=sum(int(size) for _, _, size in kinds),
        protocols=frozenset(protocol for _, protocol, _ in kinds),
        types=session.scalars(types.options(selectinload(ShareType.tags))).all(),
        sibling_places=frozenset(
            (backend, pool) for backend, pool in session.execute(places) if backend and pool
        ),
    )


def hold_placement(session: Session) -> None:
    """Take turns with every other decision on where shares go."""
    rows.hold(session, "share placement")


def hold_shares(session: Session, moving: Cargo) -> None:
    query = sa.select(Share.id).where(Share.id.in_(_share_ids(moving))).order_by(Share.id)
    session.execute(query.with_for_update())


def first_obstacle(session: Session, moving: Cargo) -> Instance | Snapshot | None:
    """Something whose state keeps the subject from moving."""
    snapshots = sa.select(Snapshot.id).where(Snapshot.share_id.in_(_share_ids(moving)))
    clones = sa.select(Share.instance_id).where(Share.snapshot_id.in_(snapshots))
    busy = sa.or_(
        sa.and_(_carried_by(moving), Instance.status != Status.AVAILABLE),
        sa.and_(_siblings(moving), Instance.status.not_in(AT_REST)),
        Instance.next_server_id == moving.id,
        sa.and_(Instance.status == Status.CREATING, Instance.id.in_(clones)),
    )
    unready = sa.select(Snapshot).where(
        Snapshot.share_id.in_(_share_ids(moving)), Snapshot.status != Status.AVAILABLE
    )
    instance = session.scalar(sa.select(Instance).where(busy).limit(1))
    return instance or session.scalar(unready.limit(1))


def has_snapshots(session: Session, moving: Cargo) -> bool:
    query = sa.select(Snapshot.id).where(Snapshot.share_id.in_(_share_ids(moving)))
    return session.scalar(query.limit(1)) is not None


def has_pending_rules(session: Session, job_id: str) -> bool:
    syncing = Instance.access_rules_status == RulesStatus.SYNCING
    query = sa.select(Instance.id).where(Instance.migration_id == job_id, syncing)
    return session.scalar(query.limit(1)) is not None


def claim(session: Session, moving: Cargo, job_id: str, status: Status) -> None:
    """Give the subject's instances to a job, along with the snapshots of those that are active."""
    rows.changed(
        session, sa.update(Instance).where(_carried_by(moving)).values(migration_id=job_id)
    )
    _update(session, Snapshot, Snapshot.share_id.in_(_led_by(job_id)), status=status)
    update_instances(session, job_id, status=status)


def _led_by(job_id: str) -> sa.Select[Any]:
    return sa.select(Instance.share_id).where(Instance.migration_id == job_id, Instance.is_primary)


def update_instances(session: Session, job_id: str, **values: Any) -> None:
    _update(session, Instance, Instance.migration_id == job_id, **values)


def update_shares(session: Session, job_id: str, **values: Any) -> None:
    """Change the shares whose active instance is moving. Moving a secondary changes no share."""
    _update(session, Share, Share.id.in_(_led_by(job_id)), **values)


def raise_epochs(session: Session, job_id: str) -> None:
    moving = sa.select(Instance.share_id).where(Instance.migration_id == job_id)
    rows.changed(
        session, sa.update(Share).where(Share.id.in_(moving)).values(epoch=Share.epoch + 1)
    )


def release(session: Session, job_id: str, status: Status, **place: Any) -> None:
    """End the job's claim, and leave its instances in ``status``, perhaps in a new place."""
    moving = sa.select(Instance.share_id).where(Instance.migration_id == job_id)
    claimed = Snapshot.status.in_([Status.SERVER_MIGRATING, Status.MIGRATING])
    _update(session, Snapshot, Snapshot.share_id.in_(moving) & claimed, status=Status.AVAILABLE)
    unclaimed = dict.fromkeys(["migration_id", "next_backend", "next_pool", "next_server_id"])
    update_instances(session, job_id, status=status, **unclaimed, **place)


def secondaries_by_backend(session: Session, job_id: str) -> dict[str, list[str]]:
    """The secondary replicas of the moving shares, each under the back end where it will be."""
    moving = aliased(Instance)
    shares = sa.select(moving.share_id).where(moving.migration_id == job_id)
    backend = sa.func.coalesce(Instance.next_backend, Instance.backend)
    query = sa.select(backend, Instance.id).where(
        Instance.share_id.in_(shares), ~Instance.is_primary
    )
    secondaries = collections.defaultdict(list)
    for host, instance_id in session.execute(query.where(Instance.backend.is_not(None))):
        secondaries[host].append(instance_id)
    return secondaries


def _update(
    session: Session, model: type[Share | Instance | Snapshot], chosen: Any, **values: Any
) -> None:
    if session.info.get("notifies"):
        ids = tuple(session.scalars(sa.select(model.id).where(chosen)))
        events.announce_states(session, model.noun, ids, values)
    rows.changed(session, sa.update(model).where(chosen).values(updated_at=clock.now(), **values))
