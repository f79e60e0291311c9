"""Creating, updating and deleting replicas."""

from collections.abc import Sequence

from storagemig.actions import access, replicas
from storagemig.db import rows, shares
from storagemig.db.database import Session
from storagemig.jobs.share_outcomes import CreatesReplica
from storagemig.jobs.work import Step, Wait, Work
from storagemig.manager.shares import replica_health
from storagemig.manager.shares.base import SWITCH_POLL, DriverWork
from storagemig.states.jobs import JobKind
from storagemig.states.replication import REPLICA, WRITABLE
from storagemig.states.shares import SHARE, SWITCHING


class CreateReplica(CreatesReplica, DriverWork):
    def steps(self) -> Sequence[Step]:
        return [Step(self.prepare_server), Step(self.create)]

    def create(self) -> None:
        with self.read() as session:
            copies, own = self.copies(session)
            if self.share(session).instance.status in SWITCHING:
                raise Wait("the share's promote or revert", SWITCH_POLL)
        status = self.driver.create_replica(copies, own)
        with self.commit() as session:
            replica = self.hold_instance(session)
            share = replica.share
            if not rows.swap(session, replica, SHARE, "created"):
                return
            if share.replication_type == WRITABLE:
                rows.swap(session, replica, REPLICA, "promoted", is_primary=True)
                shares.set_exports(session, {replica.id: status.exports or ()})
            else:
                replica_health.record(session, self.conf, replica, status)
                # The driver may have caught up, and said so, while the replica was still creating.
                replicas.catch_up(session, share)
            if {rule.id for rule in share.rules} != {rule.id for rule in own.rules}:
                access.apply_rules(session, share)


class UpdateReplica(Work):
    """Has one secondary, or those that a migration affected, follow the active replica now."""

    kind = JobKind.UPDATE_REPLICA
    failure = "The replica could not be updated"
    converges = True

    def steps(self) -> Sequence[Step]:
        return [Step(self.update)]

    def update(self) -> None:
        health = replica_health.ReplicaHealth(self.site)
        for replica_id in self.job.params.get("replica_ids", [self.job.resource_id]):
            health.update(replica_id)


class DeleteReplica(DriverWork):
    kind = JobKind.DELETE_REPLICA
    failure = "The replica could not be deleted"

    def steps(self) -> Sequence[Step]:
        return [Step(self.take_turn), Step(self.delete)]

    def delete(self) -> None:
        with self.read() as session:
            copies, own = self.copies(session)
        with self.failing_unless_forced():
            self.driver.delete_replica(copies, own)
        with self.commit() as session:
            replica = self.hold_instance(session)
            replicas.remove(replica.share, replica)

    def failed(self, session: Session) -> None:
        rows.swap(session, self.hold_instance(session), SHARE, "delete failed")
