"""Volumes and nodes."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

import sqlalchemy as sa
from sqlalchemy.orm import Session

from storagemig import clock
from storagemig.db import rows
from storagemig.db.listing import Listing
from storagemig.db.models.core import Job
from storagemig.db.models.volumes import Node, Volume
from storagemig.drivers.volume import POOL
from storagemig.states.volume import VOLUME, NodeState, VolumeState, event_for
from storagemig.states.volume_migration import VOLUME_MIGRATION

NodeNames = Mapping[str | None, frozenset[str]]
"""By back end. One without any has an empty set."""

LISTING = Listing(
    Volume,
    {
        name: getattr(Volume, name)
        for name in ("project_id", "name", "size", "state", "access_mode", "host")
    },
)
NODE_LISTING = Listing(Node, {"name": Node.name, "host": Node.host, "state": Node.state})


def on_host(session: Session, host: str) -> Sequence[Volume]:
    return session.scalars(sa.select(Volume).filter_by(host=host).order_by(Volume.id)).all()


def ids_on(session: Session, host: str) -> Sequence[str]:
    return session.scalars(sa.select(Volume.id).filter_by(host=host)).all()


def open_job(session: Session, volume_id: str) -> Job | None:
    query = sa.select(Job).filter_by(resource_id=volume_id, finished_at=None)
    return session.scalar(query)


def promised_gb(session: Session) -> dict[tuple[str, str], float]:
    """The full size of every replica, by back end and pool."""
    total = sa.func.sum(Volume.size * Volume.number_of_replicas)
    query = sa.select(Volume.host, total).group_by(Volume.host)
    return {(host, POOL): float(size) for host, size in session.execute(query) if host}


def raise_epoch(session: Session, volume_id: str) -> None:
    rows.changed(session, sa.update(Volume).filter_by(id=volume_id).values(epoch=Volume.epoch + 1))


def settle_state(session: Session, volume: Volume) -> None:
    """Make both states say what the attachment and the layout say."""
    if volume.migration_state:
        nodes, layout = volume.attachment, volume.layout
        is_ready = layout.engine_nodes == nodes.nodes and layout.serves(nodes.migration_node_id)
        rows.swap(
            session, volume, VOLUME_MIGRATION, "engine started" if is_ready else "engine lost"
        )
    if volume.layout.created and volume.state not in (VolumeState.DELETING, VolumeState.ERROR):
        event = event_for(volume.attachment, volume.layout)
        if volume.state != VOLUME[event].target and not rows.swap(session, volume, VOLUME, event):
            raise AssertionError(f"{volume.label} cannot take {event!r} while {volume.state}")


def wait_for(volume: Volume, what: str | None) -> None:
    if what != volume.waiting_for:
        volume.waiting_for, volume.waiting_since = what, clock.now() if what else None


def nodes(session: Session, host: str | None = None) -> Sequence[Node]:
    query = sa.select(Node).order_by(Node.host, Node.name)
    return session.scalars(query.filter_by(host=host) if host else query).all()


def node_names(session: Session, **conditions: str) -> NodeNames:
    names: dict[str | None, frozenset[str]] = defaultdict(frozenset)
    for host, name in session.execute(sa.select(Node.host, Node.name).filter_by(**conditions)):
        names[host] |= {name}
    return names


def ready_nodes(session: Session) -> NodeNames:
    return node_names(session, state=NodeState.READY)


def register_nodes(session: Session, host: str, names: Collection[str]) -> None:
    """Make the records match the back end's configuration. A node that is down stays down."""
    rows.hold(session, f"nodes {host}")
    known = {node.name: node for node in nodes(session, host)}
    for name in known.keys() - set(names):
        session.delete(known[name])
    for name in set(names) - known.keys():
        session.add(Node(host=host, name=name, state=NodeState.READY))
