"""Creating, attaching, detaching and deleting volumes, and marking nodes down or ready."""

from storagemig.actions import volume_migration
from storagemig.actions.claims import claim, sentence
from storagemig.db import jobs, rows, volumes
from storagemig.db.database import Session
from storagemig.db.models.volumes import Node, Volume
from storagemig.errors import Conflict, Invalid
from storagemig.states.jobs import SCHEDULER, JobKind
from storagemig.states.volume import NODE, VOLUME, VolumeState
from storagemig.states.volume_layout import Attachment

_JOB_FOR: dict[str, JobKind] = {
    VolumeState.CREATING: JobKind.CREATE_VOLUME,
    VolumeState.ATTACHING: JobKind.ATTACH_VOLUME,
    VolumeState.DELETING: JobKind.DELETE_VOLUME,
}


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
    wake_or_queue(session, rows.add(session, volume))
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
    if nodes:
        volume_migration.check_second_attach(volume, maintenance)
    volume.attachment, volume.maintenance = volume.attachment.plus(node_id), maintenance
    _ask(session, volume)


def detach(session: Session, volume: Volume, node_id: str | None) -> None:
    """Detach from one node, or from all. A shared volume is only ever attached for maintenance."""
    attached = rows.lock(session, volume).attachment
    remaining = attached.minus(node_id) if node_id else Attachment()
    if remaining != attached:
        volume_migration.check_detach(session, volume, remaining)
        release(session, volume, remaining)
        _ask(session, volume)


def delete(session: Session, volume: Volume) -> None:
    if nodes := rows.lock(session, volume).attachment.nodes:
        raise Conflict(
            f"{sentence(volume.label)} is attached to {' and '.join(nodes)}; detach it first.",
            code="invalid_state",
        )
    if volume.state != VolumeState.DELETING:
        claim(session, volume, VOLUME, "delete", Conflict)
        _ask(session, volume)


def mark_node(session: Session, node: Node, event: str) -> None:
    """``event`` is ``mark_down`` or ``mark_ready``. Saying it twice changes nothing."""
    if rows.swap(session, node, NODE, event):
        jobs.queue(session, JobKind.MARK_NODE, node, node.host, params={"state": node.state})


def release(session: Session, volume: Volume, remaining: Attachment) -> None:
    """Take nodes from a volume whose row the caller holds, on request or because they failed."""
    volume_migration.decide(session, volume, remaining)
    volume.attachment = remaining
    volume.maintenance = volume.maintenance and bool(remaining.nodes)
    volumes.wait_for(volume, None)


def wake_or_queue(session: Session, volume: Volume, kind: JobKind | None = None) -> None:
    """Keep one open job for a volume whose row the caller holds. Its state says which kind."""
    if (job := volumes.open_job(session, volume.id)) and jobs.wake(session, job):
        return
    host = volume.host or SCHEDULER
    if volume_migration.is_due(volume):
        volume_migration.start(session, volume, host)
    else:
        jobs.queue(session, kind or _JOB_FOR.get(volume.state, JobKind.DETACH_VOLUME), volume, host)


def _ask(session: Session, volume: Volume) -> None:
    volume.revision += 1
    volumes.wait_for(volume, None)
    volumes.settle_state(session, volume)
    wake_or_queue(session, volume)


def _check_node(session: Session, volume: Volume, node_id: str) -> None:
    names = sorted({node.name for node in volumes.nodes(session, volume.host)})
    if node_id not in names:
        raise Invalid(f"There is no node {node_id}; the nodes are {', '.join(names) or 'unknown'}.")
