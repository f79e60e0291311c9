"""Creating, resyncing and deleting replicas."""

from oslo_config import cfg

from storagemig import clock
from storagemig.actions import deletion, networks, quotas, share_types
from storagemig.actions.claims import claim, hold_share, sentence
from storagemig.db import jobs, rows, services, shares
from storagemig.db.database import Session
from storagemig.db.models.shares import Instance, Network, Share
from storagemig.errors import Conflict, Invalid
from storagemig.states.jobs import SCHEDULER, JobKind
from storagemig.states.replication import REPLICA, ReplicaState
from storagemig.states.shares import FAILED, SHARE, Status


def create(
    session: Session,
    conf: cfg.ConfigOpts,
    share: Share,
    zone: str | None,
    network: Network | None,
    allow_own_zone: bool,
) -> Instance:
    if not share.replication_type:
        raise Invalid(f"The type of {share.label} has no replication_type.")
    hold_share(session, share)
    primary = share.primary
    if (primary.status, primary.replica_state) != (Status.AVAILABLE, ReplicaState.ACTIVE):
        raise Invalid(f"{sentence(share.label)} has no available active replica to copy.")
    zone = zone and services.find_zone(session, zone)
    if zone == primary.zone and not allow_own_zone:
        raise Invalid(f"{sentence(share.label)} is in zone {zone}; put its replica in another.")
    share_types.check_zone(share.type, zone)
    if network and not primary.network_id:
        raise Invalid(f"{sentence(share.label)} uses no share servers; give no share network.")
    if network := network or primary.network:
        networks.check_zone(network, zone)
    quotas.require_room(
        session, conf, share.project_id, share_replicas=1, replica_gigabytes=share.size
    )
    replica = Instance(
        status=Status.CREATING,
        replica_state=ReplicaState.OUT_OF_SYNC,
        is_primary=False,
        zone=zone,
        network_id=network and network.id,
    )
    share.instances.append(replica)
    share.has_replicas = True
    session.flush()
    params = {"avoid_zone": None if allow_own_zone else primary.zone}
    jobs.queue(session, JobKind.CREATE_REPLICA, replica, SCHEDULER, params=params)
    return replica


def delete(session: Session, replica: Instance, force: bool = False) -> None:
    share = replica.share
    hold_share(session, share, Conflict, force)
    others = [one for one in share.instances if one is not replica and one.is_primary]
    if replica.is_primary and not any(one.status == Status.AVAILABLE for one in others):
        raise Invalid(
            f"{sentence(replica.label)} is the last active replica; "
            "promote another first, or delete the share."
        )
    if (replica.migration_id and not force) or jobs.find_open(session, JobKind.PROMOTE, replica.id):
        raise Conflict(f"{sentence(replica.label)} is being migrated or promoted.")
    claim(session, replica, SHARE, "force delete" if force else "delete")
    if not deletion.queue(session, JobKind.DELETE_REPLICA, replica, replica, force):
        remove(share, replica)
    shares.choose_instance(share)


def remove(share: Share, replica: Instance) -> None:
    share.instances.remove(replica)
    shares.choose_instance(share)


def resync(session: Session, replica: Instance) -> bool:
    """Have a secondary repaired and checked now, and return False for an active replica."""
    rows.lock(session, replica.share)
    if replica.is_primary and replica.replica_state == ReplicaState.ACTIVE:
        return False
    if not replica.backend:
        raise Invalid(f"{sentence(replica.label)} was never placed on a back end; delete it.")
    replica.state_was_reset = False
    _queue_update(session, replica)
    return True


def catch_up(session: Session, share: Share, *, stale: bool = False) -> None:
    """Have the secondaries follow a change to the active replica that may leave them stale."""
    for replica in share.instances:
        if replica.is_primary or not replica.backend:
            continue
        if stale and replica.status not in FAILED:
            rows.swap(
                session,
                replica,
                REPLICA,
                "demoted",
                stale_since=clock.now(),
                state_was_reset=False,
            )
        _queue_update(session, replica)


def reset_state(session: Session, replica: Instance, state: str) -> None:
    rows.lock(session, replica.share)
    if replica.is_primary != (state == ReplicaState.ACTIVE):
        raise Invalid("A reset cannot change which replica is active; promote one instead.")
    replica.replica_state, replica.state_was_reset = state, not replica.is_primary


def _queue_update(session: Session, replica: Instance) -> None:
    jobs.wake_or_queue(session, JobKind.UPDATE_REPLICA, replica, replica.backend or "")
