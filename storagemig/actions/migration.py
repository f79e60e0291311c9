"""Checking, starting, steering and ending the migration of a share server or of one share."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from oslo_config import cfg
from oslo_context import context

from storagemig.actions import quotas, share_types
from storagemig.actions.claims import claim, sentence
from storagemig.db import for_drivers, jobs, migration, rows, services
from storagemig.db.database import Session
from storagemig.db.migration import Subject
from storagemig.db.models.core import Job, Service
from storagemig.db.models.shares import Instance, Network, Server, Share, ShareType
from storagemig.drivers.base import DriverError, TryAgain
from storagemig.drivers.share import ShareDriver
from storagemig.drivers.share_data import Compatibility, Migration
from storagemig.errors import Conflict, Invalid, NotFound
from storagemig.rpc.scheduler import MoveRequest
from storagemig.runtime import Runtime
from storagemig.states.jobs import SCHEDULER, JobState
from storagemig.states.migration import IDLE, MIGRATION, PHASE1, TaskState
from storagemig.states.shares import SERVER, ServerStatus, Status

KIND = "migrate"


@dataclass(frozen=True)
class Order:
    """Where to move, and what the move must preserve. It becomes the job's parameters."""

    host: str
    pool: str | None = None
    network_id: str | None = None
    type_id: str | None = None
    writable: bool = True
    nondisruptive: bool = False
    preserve_snapshots: bool = True

    def for_scheduler(self, resource_type: str, resource_id: str) -> MoveRequest:
        return MoveRequest(
            resource_type, resource_id, self.host, self.pool, self.network_id, self.type_id
        )

    def objections(self, offer: Compatibility, has_snapshots: bool) -> list[str]:
        """Why the driver's offer does not meet this order."""
        if not offer.compatible:
            return list(offer.reasons) or ["The driver cannot migrate to that destination."]
        objections = [
            f"The driver cannot make this migration {demand}; set {demand} to false."
            for demand in ("writable", "nondisruptive")
            if getattr(self, demand) and not getattr(offer, demand)
        ]
        if not offer.preserve_snapshots and (self.preserve_snapshots or has_snapshots):
            objections.append(
                "The driver cannot move snapshots; delete them and set preserve_snapshots to false."
            )
        return objections


@dataclass(frozen=True)
class Check:
    objections: list[str]
    offer: Compatibility | None
    """None if the scheduler refused the destination, so that the driver was not asked."""
    abilities: dict[str, bool]
    network_id: str | None


def resource_type(subject: Subject) -> str:
    return "share_server" if isinstance(subject, Server) else "share"


def source_of(subject: Subject) -> str:
    return subject.host if isinstance(subject, Server) else subject.primary.backend or ""


def describe(session: Session, subject: Subject, order: Order, pool: str) -> Migration:
    """The migration as a driver sees it before it has started."""
    server = subject if isinstance(subject, Server) else subject.primary.server
    carried = {"server_id" if isinstance(subject, Server) else "share_id": subject.id}
    return Migration(
        id="",
        instances=for_drivers.instances(session, **carried),
        destination=services.backend(_destination(session, order.host)),
        destination_pool=pool,
        source_server=for_drivers.server(server) if server else None,
        writable=order.writable,
        nondisruptive=order.nondisruptive,
        preserve_snapshots=order.preserve_snapshots,
    )


def check(runtime: Runtime, kind: str, subject_id: str, order: Order) -> Check:
    """Ask the scheduler and then the driver. Nothing changes."""
    with runtime.db.read() as session:
        subject = migration.subject(session, kind, subject_id)
        _validate(session, subject, order)
        source, has_snapshots = source_of(subject), migration.has_snapshots(session, subject)
        network_id = order.network_id or _network_id(subject)
        abilities = _abilities(session, source)
        planned = describe(session, subject, order, pool="")
    verdict = runtime.scheduler().check_move(order.for_scheduler(kind, subject_id))
    if verdict.pool is None:
        return Check([verdict.reason or ""], None, abilities, network_id)
    planned = dataclasses.replace(planned, destination_pool=verdict.pool)
    driver = runtime.driver(source, ShareDriver)
    try:
        offer = driver.share_server_migration_check_compatibility(planned)
    except TryAgain:
        raise
    except DriverError as error:
        return Check([str(error)], None, abilities, network_id)
    return Check(order.objections(offer, has_snapshots), offer, abilities, network_id)


def start(
    session: Session,
    conf: cfg.ConfigOpts,
    subject: Subject,
    order: Order,
    controls: dict[str, Any],
    parent_id: str | None = None,
) -> Job:
    rows.lock(session, subject)
    migration.hold_shares(session, subject)
    _validate(session, subject, order)
    if isinstance(subject, Server):
        claim(session, subject, SERVER, "migrate", Conflict)
    elif order.type_id and share_types.replication_type(_type(session, order.type_id).specs):
        more = 0 if subject.replication_type else 1
        quotas.require_room(
            session,
            conf,
            subject.project_id,
            share_replicas=more,
            replica_gigabytes=more * subject.size,
        )
    claim(session, subject, MIGRATION, "start", Conflict)
    caller = context.get_current()
    job = jobs.queue(
        session,
        KIND,
        subject,
        SCHEDULER,
        # Its messages name hosts, paths and processes, so they go to the operator's project.
        project_id=(caller and caller.project_id) or subject.project_id,
        params=dataclasses.asdict(order),
        controls=controls,
        parent_id=parent_id,
    )
    with_server = isinstance(subject, Server)
    status = Status.SERVER_MIGRATING if with_server else Status.MIGRATING
    migration.claim(session, subject, job.id, status)
    migration.update_shares(
        session, job.id, task_state=TaskState.STARTING, moved_with_server=with_server
    )
    return job


def advance(session: Session, subject: Subject, job: Job, event: str) -> bool:
    """Make a transition on the subject, and show it on its shares and its destination too."""
    if not rows.swap(session, subject, MIGRATION, event):
        return False
    if isinstance(subject, Server):
        migration.update_shares(session, job.id, task_state=subject.task_state)
        destination = session.get(Server, job.result.get("destination_server_id") or "")
        if destination and destination.source_server_id == subject.id:
            destination.task_state = subject.task_state
    return True


def complete(session: Session, subject: Subject, writers_stopped: bool = False) -> Job:
    job = _running(session, subject)
    if not advance(session, subject, job, "complete"):
        raise Invalid(
            f"The migration of {subject.label} can be completed only once its first phase is done, "
            "and only once.",
            code="invalid_state",
        )
    if (unseen := job.result.get("unseen_writers")) and not (
        writers_stopped or job.controls.get("writers_stopped")
    ):
        raise Invalid(
            f"Writers may be out of sight. {' '.join(unseen)} "
            "Stop them, then complete with writers_stopped.",
            code="unseen_writers",
        )
    confirmed = {"writers_stopped": True} if writers_stopped else {}
    jobs.steer(session, job, paused=False, **confirmed)
    return job


def cancel(session: Session, subject: Subject) -> None:
    job = _running(session, subject)
    if not _abilities(session, source_of(subject))["migration_cancel"]:
        raise Invalid(f"The driver of {source_of(subject)} cannot cancel a migration.")
    if not advance(session, subject, job, "cancel"):
        raise Invalid(
            f"The migration of {subject.label} is already ending, so it cannot be cancelled.",
            code="invalid_state",
        )
    jobs.wake(session, job)


def steer(session: Session, subject: Subject, controls: dict[str, Any]) -> None:
    job = _running(session, subject)
    if subject.task_state not in PHASE1:
        raise Invalid(f"The migration of {subject.label} is already ending.", code="invalid_state")
    jobs.steer(session, job, **controls)


def progress(session: Session, kind: str, subject_id: str) -> tuple[Job, str | None]:
    """The running migration, or the one that succeeded, and its task state."""
    job = jobs.latest(session, KIND, subject_id)
    if job and job.resource_type == kind and job.state == JobState.SUCCEEDED:
        return job, TaskState.COMPLETED
    try:
        subject = migration.subject(session, kind, subject_id)
    except NotFound as error:
        # It may have gone between the two reads, and then its job has succeeded.
        if job and job.finished_at is None:
            session.refresh(job)
            if job.state == JobState.SUCCEEDED:
                return job, TaskState.COMPLETED
        raise NotFound(str(error), code="no_such_migration") from error
    if not job or job.finished_at:
        why = f" Its last migration failed: {job.error}" if job and job.error else ""
        raise Invalid(
            f"{sentence(subject.label)} is not being migrated.{why}", code="not_migrating"
        )
    return job, subject.task_state


def reset_task_state(session: Session, subject: Subject, state: str | None) -> None:
    """A migration in phase 1 that finds itself reset to an idle state is given up."""
    rows.lock(session, subject).task_state = state
    if isinstance(subject, Share):
        subject.moved_with_server = False
    if job := jobs.find_open(session, KIND, subject.id):
        jobs.wake(session, job)


def delete_retired_copy(session: Session, job: Job) -> None:
    jobs.steer(session, job, delete_requests=job.controls.get("delete_requests", 0) + 1)


def _running(session: Session, subject: Subject) -> Job:
    if job := jobs.find_open(session, KIND, rows.lock(session, subject).id):
        return job
    raise Invalid(f"{sentence(subject.label)} is not being migrated.", code="not_migrating")


def _abilities(session: Session, host: str) -> dict[str, bool]:
    service = services.find(session, host)
    reported = service.pools[0].capabilities if service and service.pools else {}
    return {
        name: bool(reported.get(name, True))
        for name in ("migration_cancel", "migration_get_progress")
    }


def _destination(session: Session, host: str) -> Service:
    service = services.find(session, host)
    if not service or service.kind != "share":
        known = ", ".join(one.host for one in services.every(session, "share"))
        raise NotFound(f"There is no back end {host}; choose from {known}.", code="unknown_host")
    return service


def _network_id(subject: Subject) -> str | None:
    return subject.network_id if isinstance(subject, Server) else subject.primary.network_id


def _type(session: Session, type_id: str) -> ShareType:
    return rows.get(session, ShareType, type_id)


def _validate(session: Session, subject: Subject, order: Order) -> None:
    if isinstance(subject, Server) and subject.status != ServerStatus.ACTIVE:
        raise Conflict(
            f"{sentence(subject.label)} is {subject.status}, so it cannot be migrated now.",
            code="invalid_state",
        )
    if isinstance(subject, Share) and subject.has_replicas:
        raise Conflict(
            f"{sentence(subject.label)} has replicas; make a replica at the destination and "
            "promote it, or delete them first."
        )
    if subject.task_state not in IDLE or jobs.find_open(session, KIND, subject.id):
        raise Conflict(
            f"{sentence(subject.label)} is already being migrated.", code="invalid_state"
        )
    if obstacle := migration.first_obstacle(session, subject):
        own = isinstance(obstacle, Instance) and obstacle.is_primary
        raise Conflict(
            f"{sentence((obstacle.share if own else obstacle).label)} is {obstacle.status}; "
            "it must be available for the migration.",
            code="invalid_state",
        )
    destination = _destination(session, order.host)
    if order.pool and order.pool not in (pools := [pool.name for pool in destination.pools]):
        raise NotFound(
            f"{order.host} has no pool {order.pool}; it has {', '.join(pools)}.",
            code="unknown_host",
        )
    _check_difference(subject, order)
    _check_network(session, subject, order, destination)


def _check_difference(subject: Subject, order: Order) -> None:
    same = order.host == source_of(subject) and order.network_id in (None, _network_id(subject))
    if isinstance(subject, Share):
        same &= order.pool in (None, subject.primary.pool)
        same &= order.type_id in (None, subject.type_id)
    if same:
        raise Conflict(
            f"{sentence(subject.label)} is already there; name another host or share network.",
            code="same_place",
        )


def _check_network(session: Session, subject: Subject, order: Order, destination: Service) -> None:
    network_id = order.network_id or _network_id(subject)
    if isinstance(subject, Share):
        share_type = _type(session, order.type_id or subject.type_id)
        if not share_types.is_set(share_type.specs, share_types.WITH_SERVERS):
            if order.network_id:
                raise Invalid(f"Share type {share_type.name} uses no share network.")
            return
        if not network_id:
            raise Invalid(f"Share type {share_type.name} needs new_share_network_id.")
    network = rows.get(session, Network, network_id or "")
    if order.network_id not in (None, _network_id(subject)) and order.nondisruptive:
        raise Invalid("A migration to a new share network cannot be nondisruptive.")
    if not network.subnet_in(destination.zone):
        raise Invalid(
            f"{sentence(network.label)} has no subnet in zone {destination.zone}; add one, "
            "or give new_share_network_id."
        )
