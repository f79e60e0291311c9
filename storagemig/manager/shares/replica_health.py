"""Keeps each replica's state true: ``in_sync`` means that its lag is within the objective."""

from collections.abc import Iterable

from oslo_config import cfg
from oslo_log import log

from storagemig import clock
from storagemig.db import for_drivers, messages, replicas, rows, shares
from storagemig.db.database import Session
from storagemig.db.models.shares import Instance
from storagemig.drivers import share_data
from storagemig.drivers.base import DriverError, Superseded, TryAgain
from storagemig.drivers.share import ShareDriver
from storagemig.drivers.share_data import ReplicaStatus
from storagemig.jobs.work import Site
from storagemig.states.jobs import JobKind
from storagemig.states.replication import REPLICA, ReplicaState
from storagemig.states.shares import SWITCHING, Status

LOG = log.getLogger(__name__)

_FOLLOWING = (Status.AVAILABLE, Status.SERVER_MIGRATING)


def record(
    session: Session, conf: cfg.ConfigOpts, replica: Instance, status: ReplicaStatus
) -> None:
    """Store what the driver said of a secondary, whose share the caller holds."""
    if status.exports is not None:
        shares.set_exports(session, {replica.id: status.exports})
    for notice in status.notices:
        if not messages.was_said(session, replica.id, notice):
            _tell(session, replica, notice, "INFO")
    synced_at = (
        None if status.last_synced_at is None else clock.from_timestamp(status.last_synced_at)
    )
    if synced_at:
        replica.last_synced_at, replica.lag_seconds = synced_at, status.lag_seconds
        if replica.stale_since and synced_at >= replica.stale_since:
            replica.stale_since = None
    if status.damaged:
        replica.status = Status.ERROR
        event = "failed"
    elif replica.state_was_reset:
        return
    else:
        lag = status.lag_seconds
        is_close = lag is not None and lag <= conf.replication.lag_objective
        is_current = synced_at and is_close and not (status.problem or replica.stale_since)
        event = "caught up" if is_current else "fell behind"
    if replica.replica_state != REPLICA[event].target:
        rows.swap(session, replica, REPLICA, event)
        if status.problem:
            _tell(session, replica, f"Replication has a problem: {status.problem}", "ERROR")


def _tell(session: Session, replica: Instance, text: str, level: str) -> None:
    messages.add(
        session,
        text,
        project_id=replica.share.project_id,
        resource_type="share_replica",
        resource_id=replica.id,
        action=JobKind.UPDATE_REPLICA,
        level=level,
    )


def _follows(replica: Instance) -> bool:
    """Whether it is a working secondary of a share that is not being switched."""
    return not replica.is_primary and replica.status in _FOLLOWING and not _is_switching(replica)


def _is_switching(replica: Instance) -> bool:
    return any(one.status in SWITCHING for one in replica.share.instances)


class ReplicaHealth:
    def __init__(self, site: Site) -> None:
        self._host = site.host
        self._db, self._conf = site.runtime.db, site.runtime.conf
        self._driver = site.driver(ShareDriver)

    def update_all(self) -> None:
        """The periodic update, which also ends any state that an administrator set."""
        with self._db.write() as session:
            replicas.forget_resets(session, self._host)
            due = replicas.to_update(session, self._host)
        self.update_each(due)

    def update_each(self, replica_ids: Iterable[str]) -> None:
        for replica_id in replica_ids:
            try:
                self.update(replica_id)
            except (TryAgain, Superseded) as error:
                LOG.info("Replica %s will be updated later: %s", replica_id, error)

    def update(self, replica_id: str) -> None:
        """Have the driver repair a secondary's replication, and record how it stands."""
        with self._db.read() as session:
            replica = session.get(Instance, replica_id)
            if not replica or replica.backend != self._host or _is_switching(replica):
                return
            copies = for_drivers.instances(session, share_id=replica.share_id)
            follows = _follows(replica)
            is_doubted = replica.is_primary and replica.replica_state != ReplicaState.ACTIVE
        own = next(copy for copy in copies if copy.id == replica_id)
        if follows:
            self._update_secondary(copies, own)
        elif is_doubted:
            self._confirm_active(own)

    def _update_secondary(self, copies: for_drivers.Instances, own: share_data.Instance) -> None:
        try:
            self._driver.update_access(own)
            status = self._driver.update_replica_state(copies, own)
        except (TryAgain, Superseded):
            raise
        except DriverError as error:
            status = ReplicaStatus(problem=str(error))
        self._record(own.id, status, own.epoch)

    def refresh(self, only: str | None = None) -> None:
        """Record the lag of the secondaries that the driver follows."""
        statuses = self._driver.replica_statuses()
        for replica_id, status in statuses.items():
            if only in (None, replica_id):
                self._record(replica_id, status)

    def _record(self, replica_id: str, status: ReplicaStatus, epoch: int | None = None) -> None:
        with self._db.write() as session:
            if replica := session.get(Instance, replica_id):
                share = rows.lock(session, replica.share)
                if (
                    replica in share.instances
                    and _follows(replica)
                    and epoch in (None, share.epoch)
                ):
                    record(session, self._conf, replica, status)

    def _confirm_active(self, own: share_data.Instance) -> None:
        """A failed promote marks every replica as in error, even the one that stayed active."""
        if own.id not in (exports := self._driver.ensure_shares((own,))):
            return
        with self._db.write() as session:
            replica = rows.get(session, Instance, own.id)
            if rows.lock(session, replica.share).epoch == own.epoch:
                rows.swap(session, replica, REPLICA, "promoted")
                shares.set_exports(session, exports)
