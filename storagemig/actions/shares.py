"""Creating, adopting, resizing and deleting shares."""

from dataclasses import dataclass, field

from oslo_config import cfg

from storagemig.actions import deletion, networks, quotas, share_types
from storagemig.actions.claims import backend_of, claim, claim_share, hold_share, sentence
from storagemig.db import jobs, rows, services, shares
from storagemig.db.database import Session
from storagemig.db.models.base import new_id
from storagemig.db.models.shares import (
    Instance,
    Network,
    Server,
    Share,
    ShareTag,
    ShareType,
    Snapshot,
)
from storagemig.errors import Conflict, Forbidden, Invalid, NotFound
from storagemig.states.jobs import SCHEDULER, JobKind
from storagemig.states.replication import ReplicaState
from storagemig.states.shares import SHARE, ServerStatus, Status


@dataclass(frozen=True)
class NewShare:
    project_id: str
    user_id: str | None
    protocol: str
    type: ShareType
    name: str | None = None
    description: str | None = None
    is_public: bool = False
    metadata: dict[str, str] = field(default_factory=dict)


def create(
    session: Session,
    conf: cfg.ConfigOpts,
    new: NewShare,
    size: int,
    zone: str | None = None,
    network: Network | None = None,
    snapshot: Snapshot | None = None,
) -> Share:
    if zone:
        zone = services.find_zone(session, zone, NotFound)
    share_types.check_zone(new.type, zone)
    share_types.check_size(new.type, size)
    if snapshot:
        network = _check_parent(session, new, size, network, snapshot)
    _check_network(session, new.type, network, zone)
    replicas = 1 if share_types.replication_type(new.type.specs) else 0
    quotas.require_room(
        session,
        conf,
        new.project_id,
        share_size=size,
        shares=1,
        gigabytes=size,
        share_replicas=replicas,
        replica_gigabytes=replicas * size,
    )
    instance = Instance(status=Status.CREATING, zone=zone, network_id=network and network.id)
    share = _add(session, new, instance, size, snapshot)
    jobs.queue(session, JobKind.CREATE_SHARE, share, SCHEDULER)
    return share


def manage(
    session: Session,
    conf: cfg.ConfigOpts,
    new: NewShare,
    host: str,
    path: str,
    network: Network | None = None,
    server: Server | None = None,
) -> Share:
    """Adopt existing data. Its size is known only once the driver has looked at it."""
    backend, _, pool = host.partition("#")
    if server:
        if server.status != ServerStatus.ACTIVE or server.host != backend:
            raise Invalid(f"{sentence(server.label)} is not an active server of {backend}.")
        network = server.network
    if share_types.is_set(new.type.specs, share_types.WITH_SERVERS):
        network = network or networks.default(session, conf, new.project_id)
    _check_network(session, new.type, network, None)
    replicas = 1 if share_types.replication_type(new.type.specs) else 0
    quotas.require_room(session, conf, new.project_id, shares=1, share_replicas=replicas)
    instance = Instance(status=Status.MANAGING, network_id=network and network.id)
    share = _add(session, new, instance, size=0)
    params = {
        "host": backend,
        "pool": pool or None,
        "path": path,
        "server_id": server and server.id,
    }
    jobs.queue(session, JobKind.MANAGE_SHARE, share, SCHEDULER, params=params)
    return share


def resize(
    session: Session, conf: cfg.ConfigOpts, share: Share, event: str, size: int, force: bool = False
) -> None:
    """``event`` is ``extend`` or ``shrink``. A forced extend skips the check for room."""
    claim_share(session, share, SHARE, event)
    extending = event == "extend"
    if size == share.size or (size > share.size) != extending:
        bound = "more" if extending else "less"
        raise Invalid(f"The new size must be {bound} than the present {share.size} GB.")
    share_types.check_size(share.type, size)
    reserve_size(session, conf, share, size)
    host = SCHEDULER if extending and not force else backend_of(share)
    jobs.queue(session, JobKind.RESIZE_SHARE, share, host, params={"size": size})


def reserve_size(session: Session, conf: cfg.ConfigOpts, share: Share, size: int) -> None:
    if (growth := size - share.size) > 0:
        copies = len(share.instances) if share.replication_type else 0
        quotas.require_room(
            session,
            conf,
            share.project_id,
            Forbidden,
            share_size=size,
            gigabytes=growth,
            replica_gigabytes=growth * copies,
        )
    share.pending_size = size


def delete(session: Session, share: Share, force: bool = False) -> None:
    _claim_for_removal(session, share, "force delete" if force else "delete")
    if not deletion.queue(session, JobKind.DELETE_SHARE, share, share.primary, force):
        session.delete(share)


def unmanage(session: Session, share: Share) -> None:
    _claim_for_removal(session, share, "unmanage")
    if backend := share.primary.backend:
        jobs.queue(session, JobKind.UNMANAGE_SHARE, share, backend)
    else:
        session.delete(share)


def reset_status(session: Session, instance: Instance, status: str) -> None:
    share = rows.lock(session, instance.share)
    instance.status = status
    shares.choose_instance(share)


def _claim_for_removal(session: Session, share: Share, event: str) -> None:
    hold_share(session, share, Forbidden, force=event == "force delete")
    if share.has_replicas:
        raise Conflict(f"{sentence(share.label)} has replicas; delete them first.")
    claim(session, share.primary, SHARE, event, Forbidden, subject=share)
    if count := len(share.snapshots):
        raise Forbidden(f"{sentence(share.label)} has {count} snapshot(s); delete them first.")


def _check_network(
    session: Session, share_type: ShareType, network: Network | None, zone: str | None
) -> None:
    with_servers = share_types.is_set(share_type.specs, share_types.WITH_SERVERS)
    if with_servers and not network:
        raise Invalid(f"Share type {share_type.name} uses share servers; give a share network.")
    if network and not with_servers:
        raise Invalid(f"Share type {share_type.name} uses no share servers; give no share network.")
    if network:
        networks.check_zone(network, zone)


def _check_parent(
    session: Session, new: NewShare, size: int, network: Network | None, snapshot: Snapshot
) -> Network | None:
    """Check a share against the snapshot that it starts from, and return its network."""
    parent = rows.lock(session, snapshot.share)
    if snapshot.status != Status.AVAILABLE:
        raise Invalid(f"{sentence(snapshot.label)} is {snapshot.status}; it must be available.")
    if not parent.create_share_from_snapshot_support:
        raise Invalid(f"The type of {parent.label} lacks create_share_from_snapshot_support.")
    if size < snapshot.size:
        raise Invalid(f"The share must be at least as large as the snapshot, {snapshot.size} GB.")
    if (new.type.id, new.protocol) != (parent.type_id, parent.protocol):
        raise Invalid(f"The share must have the type and the protocol of {parent.label}.")
    if network and network.id != parent.primary.network_id:
        raise Invalid(f"The share must be on the share network of {parent.label}.")
    return parent.primary.network


def _add(
    session: Session, new: NewShare, instance: Instance, size: int, snapshot: Snapshot | None = None
) -> Share:
    specs = new.type.specs
    style = share_types.replication_type(specs)
    instance.id, instance.replica_state = new_id(), ReplicaState.ACTIVE if style else None
    share = Share(
        project_id=new.project_id,
        user_id=new.user_id,
        name=new.name,
        description=new.description,
        is_public=new.is_public,
        protocol=new.protocol,
        type=new.type,
        size=size,
        snapshot_id=snapshot and snapshot.id,
        replication_type=style,
        instance_id=instance.id,
        instances=[instance],
        tags={key: ShareTag(key=key, value=value) for key, value in new.metadata.items()},
        **{flag: share_types.is_set(specs, flag) for flag in share_types.SHARE_FLAGS},
    )
    return rows.add(session, share)
