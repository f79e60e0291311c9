"""Creating, attaching, detaching and deleting volumes, and marking nodes down or ready."""

from storagemig.actions.claims import claim, sentence
from storagemig.db import jobs, rows, volumes
from storagemig.db.database import Session
from storagemig.db.models.volumes import Node, Volume
from storagemig.errors import Conflict, Invalid
from storagemig.states.jobs import JobKind
from storagemig.states.volume import NODE, VOLUME, VolumeState
from storagemig.states.volume_layout import Attachment


def create(session: Session, volume: Volume) -> Volume:
    if volume.migratable and volume.access_mode != "rwx":
        raise Invalid("A migratable volume is attached to two nodes at once; use access_mode rwx.")
    if volume.migratable and volume.volume_mode != "block":
        raise Invalid("Two mounts would damage a file system; use volume_mode block to migrate.")
    most = max(map(len, volumes.node_names(session).values()), default=None)
    if most is not None and volume.number_of_replicas > most:
        raise Invalid(
            f"Each replica needs a node of its own, and there are {most}; "
            f"set number_of_replicas to {most} or fewer."
        )
    volume.state = VolumeState.CREATING
    volumes.wake_or_queue(session, rows.add(session, volume), JobKind.CREATE_VOLUME)
    return volume


def attach(session: Session, volume: Volume, node_id: str, maintenance: bool) -> None:
    """A node that is down is accepted: the request is held until it is ready."""
    nodes = rows.lock(session, volume).attachment.nodes
    if volume.state in (VolumeState.DELETING, VolumeState.ERROR):
        raise Conflict(
            f"Cannot attach {volume.label}: its state is {volume.state}.", code="invalid_state"
        )
    if node_id in nodes:
        return
    _check_node(session, volume, node_id)
    if volume.shared and not maintenance:
        return
    if not nodes:
        volume.maintenance = maintenance
        _ask(session, volume, volume.attachment.plus(node_id), JobKind.ATTACH_VOLUME)
        return
    _check_can_migrate(volume, maintenance)
    attachment = volume.attachment.plus(node_id)
    _ask(session, volume, attachment, JobKind.MIGRATE_VOLUME, source=nodes[0], destination=node_id)


def detach(session: Session, volume: Volume, node_id: str | None) -> None:
    """Detach from one node, or from all. A shared volume is only ever attached for maintenance."""
    attached = rows.lock(session, volume).attachment
    remaining = attached.minus(node_id) if node_id else Attachment()
    if remaining == attached:
        return
    successor = attached.migration_node_id
    confirms = successor is not None and remaining.node_id == successor
    if confirms and volume.host and successor not in volumes.ready_nodes(session)[volume.host]:
        raise Conflict(
            f"Cannot confirm the migration of {volume.label} while node {successor} is down; "
            f"mark it ready, or detach {successor} to roll back.",
            code="node_down",
        )
    _ask(session, volume, remaining, JobKind.DETACH_VOLUME)


def delete(session: Session, volume: Volume) -> None:
    if nodes := rows.lock(session, volume).attachment.nodes:
        raise Conflict(
            f"{sentence(volume.label)} is attached to {' and '.join(nodes)}; detach it first.",
            code="invalid_state",
        )
    if volume.state != VolumeState.DELETING:
        claim(session, volume, VOLUME, "delete", Conflict)
        _ask(session, volume, Attachment(), JobKind.DELETE_VOLUME)


def mark_node(session: Session, node: Node, event: str) -> None:
    """``event`` is ``mark_down`` or ``mark_ready``. Saying it twice changes nothing."""
    if rows.swap(session, node, NODE, event):
        jobs.queue(session, JobKind.MARK_NODE, node, node.host, params={"state": node.state})


def _ask(
    session: Session, volume: Volume, attachment: Attachment, kind: JobKind, **params: str
) -> None:
    volumes.set_attachment(volume, attachment)
    volume.revision += 1
    volumes.settle_state(session, volume)
    volumes.wake_or_queue(session, volume, kind, **params)


def _check_node(session: Session, volume: Volume, node_id: str) -> None:
    names = sorted({node.name for node in volumes.nodes(session, volume.host)})
    if node_id not in names:
        raise Invalid(f"There is no node {node_id}; the nodes are {', '.join(names) or 'unknown'}.")


def _check_can_migrate(volume: Volume, maintenance: bool) -> None:
    subject, owner = sentence(volume.label), volume.attachment.node_id
    if not volume.migratable:
        raise Conflict(
            f"{subject} is attached to {owner} and is not migratable; detach it first.",
            code="attached_elsewhere",
        )
    if successor := volume.attachment.migration_node_id:
        raise Conflict(
            f"{subject} is migrating from {owner} to {successor}; "
            f"detach {owner} to confirm that, or {successor} to roll it back.",
            code="migration_in_progress",
        )
    if maintenance or volume.maintenance:
        raise Conflict(
            f"{subject} is attached to {owner}, and maintenance allows only one node; "
            "detach it first.",
            code="attached_elsewhere",
        )
