"""Shares, their instances and their export locations."""

import uuid
from collections.abc import Mapping, Sequence
from typing import Any

import sqlalchemy as sa
from sqlalchemy.orm import Session, contains_eager, joinedload, selectinload

from storagemig import clock
from storagemig.db import rows
from storagemig.db.listing import Listing, tagged
from storagemig.db.models.shares import Export, ExtraSpec, Instance, Share, ShareTag
from storagemig.db.quotas import CHARGED_SIZE
from storagemig.drivers.share_data import Exports
from storagemig.states.replication import ReplicaState
from storagemig.states.shares import Status

_HOST = Instance.backend + "#" + Instance.pool
_PLACE = {
    "status": Instance.status,
    "host": _HOST,
    "availability_zone": Instance.zone,
    "share_network_id": Instance.network_id,
    "share_server_id": Instance.server_id,
}


def _on_host(host: str) -> sa.ColumnElement[bool]:
    return sa.or_(_HOST.in_([host]), Instance.backend == host)


def _exported(owner: Any, **export: str) -> sa.ColumnElement[bool]:
    return owner.in_(sa.select(Export.instance_id).filter_by(**export))  # type: ignore[no-any-return]


_AT_EXPORT = {
    "host": _on_host,
    "export_location_id": lambda export_id: _exported(Instance.id, id=export_id),
    "export_location_path": lambda path: _exported(Instance.id, path=path),
}


def _with_details(query: sa.Select[Any]) -> sa.Select[Any]:
    # An outer join, so that the planner starts from the index that gives the page its order.
    return query.outerjoin(Share.instance).options(
        contains_eager(Share.instance), selectinload(Share.tags)
    )


LISTING = Listing(
    Share,
    {
        "name": Share.name,
        "description": Share.description,
        "size": Share.size,
        "project_id": Share.project_id,
        "user_id": Share.user_id,
        "share_proto": Share.protocol,
        "share_type_id": Share.type_id,
        "snapshot_id": Share.snapshot_id,
        **_PLACE,
    },
    {
        **_AT_EXPORT,
        "public_or_of_project": lambda project: sa.or_(
            Share.is_public, Share.project_id == project
        ),
        "metadata": tagged(Share.id, ShareTag),
        "extra_specs": tagged(Share.type_id, ExtraSpec),
    },
    _with_details,
)

INSTANCES = Listing(
    Instance,
    {"share_id": Instance.share_id, "replica_state": Instance.replica_state, **_PLACE},
    {
        **_AT_EXPORT,
        "project_id": lambda project: Instance.share.has(project_id=project),
        "is_replica": lambda _: Instance.replica_state.is_not(None),
    },
    lambda query: query.options(joinedload(Instance.share)),
)

_SHOW = (
    sa.select(Share)
    .options(joinedload(Share.instance), joinedload(Share.type), joinedload(Share.tags))
    .where(Share.id == sa.bindparam("id"))
)


def by_id(session: Session, share_id: str) -> Share | None:
    """The share with all that its view needs, in one statement."""
    return session.scalars(_SHOW, {"id": share_id}).unique().one_or_none()


def choose_instance(share: Share) -> None:
    """Set the preferred instance: one being promoted, or else the healthiest active one."""
    order: list[str] = [Status.AVAILABLE, Status.CREATING]

    def rank(instance: Instance) -> tuple[bool, bool, bool, int, bool]:
        return (
            instance.status != Status.REPLICATION_CHANGE,
            not instance.is_primary,
            instance.replica_state != ReplicaState.ACTIVE,
            order.index(instance.status) if instance.status in order else len(order),
            instance.id != share.instance_id,
        )

    share.instance_id = min(share.instances, key=rank).id
    share.has_replicas = len(share.instances) > 1


def raise_epoch(session: Session, share_id: str) -> None:
    """Make drivers refuse calls that were prepared before now."""
    rows.changed(session, sa.update(Share).filter_by(id=share_id).values(epoch=Share.epoch + 1))


def being_created_from(session: Session, snapshot_id: str) -> Share | None:
    creating = sa.select(Share).join(Share.instance).where(Instance.status == Status.CREATING)
    return session.scalar(creating.where(Share.snapshot_id == snapshot_id).limit(1))


def count_instances(session: Session, **place: str) -> int:
    query = sa.select(sa.func.count()).select_from(Instance).filter_by(**place)
    return session.scalar(query) or 0


def without_servers(session: Session, backend: str) -> Sequence[Instance]:
    query = sa.select(Instance).filter_by(backend=backend, server_id=None)
    return session.scalars(query.options(joinedload(Instance.share))).all()


def promised_gb(session: Session) -> dict[tuple[str, str], int]:
    """Gigabytes by back end and pool, counting those that are on their way there."""
    promised: dict[tuple[str, str], int] = {}
    for backend, pool, moving in (
        (Instance.backend, Instance.pool, sa.true()),
        (Instance.next_backend, Instance.next_pool, Instance.migration_id.is_not(None)),
    ):
        query = sa.select(backend, pool, sa.func.sum(CHARGED_SIZE)).join(Instance.share)
        for host, name, size in session.execute(query.where(moving).group_by(backend, pool)):
            if host and name:
                promised[host, name] = promised.get((host, name), 0) + int(size)
    return promised


def still_on(session: Session, backend: str, exports: Mapping[str, Exports]) -> dict[str, Exports]:
    """Leave out instances that another manager has deleted or moved since they were read."""
    here = session.scalars(sa.select(Instance.id).filter_by(backend=backend))
    return {instance_id: exports[instance_id] for instance_id in here if instance_id in exports}


def set_exports(session: Session, exports: Mapping[str, Exports]) -> None:
    """Record the export locations of many instances. One that stays the same keeps its id."""
    if not exports:
        return
    wanted = {
        _export_id(instance_id, position, export): (instance_id, position, export)
        for instance_id, locations in exports.items()
        for position, export in enumerate(locations)
    }
    recorded = set(session.scalars(sa.select(Export.id).where(Export.instance_id.in_(exports))))
    if outdated := recorded - wanted.keys():
        rows.changed(session, sa.delete(Export).where(Export.id.in_(outdated)))
    now = clock.now()
    if new := [
        {"id": export_id, "instance_id": instance_id, "position": position, **vars(export)}
        | {"created_at": now, "updated_at": now}
        for export_id, (instance_id, position, export) in wanted.items()
        if export_id not in recorded
    ]:
        session.connection().execute(sa.insert(Export), new)


def _export_id(instance_id: str, position: int, export: object) -> str:
    return str(uuid.uuid5(uuid.NAMESPACE_URL, f"{instance_id}/{position}/{export}"))
