"""Starting, confirming and rolling back the live migration of a volume, whose row is held."""

from storagemig.actions.claims import claim, sentence
from storagemig.db import jobs, rows, volumes
from storagemig.db.database import Session
from storagemig.db.models.volumes import Volume
from storagemig.errors import Conflict
from storagemig.states.jobs import JobKind
from storagemig.states.volume_layout import Attachment
from storagemig.states.volume_migration import VOLUME_MIGRATION


def check_second_attach(volume: Volume, maintenance: bool) -> None:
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


def check_detach(session: Session, volume: Volume, remaining: Attachment) -> None:
    successor = remaining.node_id
    if (
        volume.host
        and _confirms(volume, remaining)
        and successor not in volumes.ready_nodes(session)[volume.host]
    ):
        raise Conflict(
            f"Cannot confirm the migration of {volume.label} while node {successor} is down; "
            f"mark it ready, or detach {successor} to roll back.",
            code="node_down",
        )


def is_due(volume: Volume) -> bool:
    """A second attach is held until the first engine runs, and any earlier migration has ended."""
    return (
        volume.attachment.migration_node_id is not None
        and volume.layout.serves(volume.attachment.node_id)
        and VOLUME_MIGRATION.allows("start", volume.migration_state)
    )


def start(session: Session, volume: Volume, host: str) -> None:
    claim(session, volume, VOLUME_MIGRATION, "start", Conflict)
    volumes.settle_state(session, volume)  # The new node may have kept an engine from before.
    source, destination = volume.attachment.nodes
    params = {"source": source, "destination": destination}
    jobs.queue(session, JobKind.MIGRATE_VOLUME, volume, host, params=params)


def decide(session: Session, volume: Volume, remaining: Attachment) -> None:
    """A node is being detached, or given up. That ends a migration, if one is undecided."""
    event = "confirm" if _confirms(volume, remaining) else "roll back"
    rows.swap(session, volume, VOLUME_MIGRATION, event)


def _confirms(volume: Volume, remaining: Attachment) -> bool:
    return remaining.nodes == (volume.attachment.migration_node_id,)
