"""Creating, promoting, resyncing and deleting replicas."""

from oslo_config import cfg

from storagemig import clock
from storagemig.actions import networks, quotas, share_types
from storagemig.actions.claims import claim, hold_share, is_up, sentence
from storagemig.db import jobs, rows, services, shares
from storagemig.db.database import Session
from storagemig.db.models.shares import Instance, Network, Share
from storagemig.errors import Conflict, Forbidden, Invalid
from storagemig.states.jobs import SCHEDULER, JobKind
from storagemig.states.replication import PROMOTE, REPLICA, ReplicaState
from storagemig.states.shares import AT_REST, FAILED, SHARE, SNAPSHOT, Status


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
    jobs.queue(
        session, JobKind.CREATE_REPLICA, replica, SCHEDULER, **_about(replica), params=params
    )
    return replica


def delete(session: Session, replica: Instance, force: bool = False) -> None:
    share = replica.share
    hold_share(session, share, Conflict)
    others = [one for one in share.instances if one is not replica and one.is_primary]
    if replica.is_primary and not any(one.status == Status.AVAILABLE for one in others):
        raise Invalid(
            f"{sentence(replica.label)} is the last active replica; "
            "promote another first, or delete the share."
        )
    if replica.migration_id or jobs.find_open(session, JobKind.PROMOTE, replica.id):
        raise Conflict(f"{sentence(replica.label)} is being migrated or promoted.")
    claim(session, replica, SHARE, "force delete" if force else "delete")
    if replica.backend and (not force or is_up(session, replica.backend)):
        about = _about(replica)
        jobs.wake_or_queue(
            session,
            JobKind.DELETE_REPLICA,
            replica,
            replica.backend,
            **about,
            params={"force": force},
        )
    else:
        remove(share, replica)
    shares.choose_instance(share)


def remove(share: Share, replica: Instance) -> None:
    share.instances.remove(replica)
    shares.choose_instance(share)


def promote(
    session: Session, replica: Instance, quiesce_wait: float | None, may_lose_data: bool
) -> bool:
    """Start a promote, and return False if the replica is active already."""
    share = rows.lock(session, replica.share)
    was_stranded = _abandon_stranded_promote(session, share)
    if replica.is_primary and replica.replica_state == ReplicaState.ACTIVE and not was_stranded:
        return False
    state, old = replica.replica_state, share.primary
    claim(session, replica, PROMOTE, "promote")
    if state != ReplicaState.IN_SYNC and not may_lose_data:
        raise Forbidden(
            f"{sentence(replica.label)} is {state}, so promoting it may lose data; "
            "wait until it is in_sync, or ask an administrator."
        )
    if not replica.backend:
        raise Invalid(f"{sentence(replica.label)} was never placed on a back end; delete it.")
    if not is_up(session, replica.backend):
        raise Conflict(f"The manager of {replica.label} is down; start it, or promote another.")
    old_is_down = not is_up(session, old.backend)
    for other in share.instances:
        if other is replica or (other is old and old_is_down):
            continue
        switching = other.migration_id or jobs.find_open(session, JobKind.PROMOTE, other.id)
        if switching or (other is old and other.status not in AT_REST):
            raise Conflict(
                f"{sentence(other.label)} is {other.status}; try again when that has ended.",
                code="invalid_state",
            )
    if old_is_down and old is not replica:
        _abandon_work_on(session, old)
    shares.choose_instance(share)
    shares.raise_epoch(session, share.id)
    params = {"old_id": old.id, "quiesce_wait": quiesce_wait}
    jobs.queue(session, JobKind.PROMOTE, replica, replica.backend, **_about(replica), params=params)
    return True


def _abandon_stranded_promote(session: Session, share: Share) -> bool:
    """A promote whose manager is down must neither block another nor finish after it."""
    for job in jobs.open_for_share(session, share.id):
        if job.kind == JobKind.PROMOTE and not is_up(session, job.host):
            jobs.take_away(session, job, f"Another promote began while {job.host} was down.")
            rows.swap(session, rows.get(session, Instance, job.resource_id), PROMOTE, "ended")
            return True
    return False


def _abandon_work_on(session: Session, old: Instance) -> None:
    """A fail-over must not wait for work that a dead manager left half done."""
    share = old.share
    if old.migration_id:
        # The migration goes on when its manager is back, but of a secondary.
        share.task_state = None if share.moved_with_server else share.task_state
        for snapshot in share.snapshots:
            rows.swap(session, snapshot, SNAPSHOT, "released")
        return
    for job in jobs.open_for_share(session, share.id):
        if job.host == old.backend and job.kind not in (
            JobKind.UPDATE_REPLICA,
            JobKind.RETIRE_COPY,
        ):
            jobs.take_away(session, job, f"The share failed over while {old.backend} was down.")
    for snapshot in share.snapshots:
        for event in "create failed", "delete failed", "restore ended":
            rows.swap(session, snapshot, SNAPSHOT, event)
    if old.status not in AT_REST:
        old.status = Status.AVAILABLE
    share.pending_size = None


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
    jobs.wake_or_queue(
        session, JobKind.UPDATE_REPLICA, replica, replica.backend or "", **_about(replica)
    )


def _about(replica: Instance) -> dict[str, str | None]:
    share = replica.share
    return {
        "project_id": share.project_id,
        "resource_type": "share_replica",
        "resource_name": share.name,
    }
