"""Checking, starting, steering and ending the migration of a share server or of one share."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from oslo_config import cfg
from oslo_context import context

from storagemig.actions import quotas, share_types
from storagemig.actions.claims import claim, sentence
from storagemig.actions.migration_order import Order, source_of
from storagemig.db import jobs, migration, rows, services
from storagemig.db.database import Session
from storagemig.db.migration import Subject
from storagemig.db.models.core import Job
from storagemig.db.models.shares import Server, Share, ShareType
from storagemig.drivers.base import DriverError, TryAgain
from storagemig.drivers.share import ShareDriver
from storagemig.drivers.share_data import Compatibility, Migration
from storagemig.errors import Conflict, Invalid, NotFound
from storagemig.runtime import Runtime
from storagemig.states.jobs import SCHEDULER, JobKind, JobState
from storagemig.states.migration import MIGRATION, PHASE1, TaskState
from storagemig.states.shares import SERVER, Status


@dataclass(frozen=True)
class Check:
    objections: list[str]
    offer: Compatibility | None
    """None if the destination was refused before the driver could make one."""
    abilities: dict[str, bool]
    network_id: str | None


def check(runtime: Runtime, kind: str, subject_id: str, order: Order) -> Check:
    """Ask the scheduler and then the driver. Nothing changes."""
    with runtime.db.read() as session:
        subject = migration.subject(session, kind, subject_id)
        order.validate(session, subject)
        cargo = order.cargo(session, subject)
        has_snapshots = migration.has_snapshots(session, cargo)
        planned = order.for_driver(session, cargo, pool="")
        known = _abilities(session, source_of(cargo)), order.network_id or cargo.network_id
    verdict = runtime.scheduler().check_move(order.for_scheduler(subject))
    if verdict.pool is None:
        return Check([verdict.reason or ""], None, *known)
    planned = dataclasses.replace(planned, destination_pool=verdict.pool)
    offer = ask_driver(runtime.driver(source_of(cargo), ShareDriver), planned)
    return Check(order.objections(offer, has_snapshots, planned), offer, *known)


def ask_driver(driver: ShareDriver, planned: Migration) -> Compatibility:
    """A check that fails is an answer too."""
    try:
        return driver.share_server_migration_check_compatibility(planned)
    except TryAgain:
        raise
    except DriverError as error:
        return Compatibility(False, reasons=(str(error),))


def start(
    session: Session,
    conf: cfg.ConfigOpts,
    subject: Subject,
    order: Order,
    controls: dict[str, Any],
    parent_id: str | None = None,
) -> Job:
    cargo = order.cargo(session, rows.lock(session, subject))
    migration.hold_shares(session, cargo)
    order.validate(session, subject)
    if isinstance(subject, Server):
        claim(session, subject, SERVER, "migrate", Conflict)
    elif order.type_id:
        # Held, so that it cannot be deleted before the job shows that it is wanted.
        _require_replica_quota(session, conf, subject, rows.held(session, ShareType, order.type_id))
    with_server = isinstance(subject, Server)
    own = {} if with_server else {"moved_with_server": False}
    claim(session, subject, MIGRATION, "start", Conflict, None, **own)
    caller = context.get_current()
    job = jobs.queue(
        session,
        JobKind.MIGRATE,
        subject,
        SCHEDULER,
        # Its messages name hosts, paths and processes, so they go to the operator's project.
        project_id=(caller and caller.project_id) or subject.project_id,
        params=dataclasses.asdict(order),
        result={"source": source_of(cargo)},
        controls=controls,
        parent_id=parent_id,
    )
    migration.claim(
        session, cargo, job.id, Status.SERVER_MIGRATING if with_server else Status.MIGRATING
    )
    if with_server:
        migration.update_shares(
            session, job.id, task_state=TaskState.STARTING, moved_with_server=True
        )
    return job


def _require_replica_quota(
    session: Session, conf: cfg.ConfigOpts, share: Share, new_type: ShareType
) -> None:
    """A share that takes on a replicated type becomes its own first replica."""
    if share_types.replication_type(new_type.specs) and not share.replication_type:
        quotas.require_room(
            session, conf, share.project_id, share_replicas=1, replica_gigabytes=share.size
        )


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
    jobs.steer(session, job, paused=False, retries=job.controls.get("retries", 0) + 1, **confirmed)
    return job


def can_cancel(session: Session, job: Job) -> bool:
    return _abilities(session, job.result["source"])["migration_cancel"]


def cancel(session: Session, subject: Subject) -> None:
    job = _running(session, subject)
    if not can_cancel(session, job):
        raise Invalid(f"The driver of {job.result['source']} cannot cancel a migration.")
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
    job = jobs.latest(session, JobKind.MIGRATE, subject_id)
    if job and job.resource_type == kind and job.state == JobState.SUCCEEDED:
        return job, TaskState.COMPLETED
    try:
        subject = migration.subject(session, kind, subject_id)
    except NotFound as error:
        raise NotFound(str(error), code="no_such_migration") from error
    if job and isinstance(subject, Share) and subject.task_state == TaskState.CANCELLED:
        return job, subject.task_state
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
    if job := jobs.find_open(session, JobKind.MIGRATE, subject.id):
        jobs.wake(session, job)


def delete_retired_copy(session: Session, job: Job) -> None:
    jobs.steer(session, job, delete_requests=job.controls.get("delete_requests", 0) + 1)


def _running(session: Session, subject: Subject) -> Job:
    if job := jobs.find_open(session, JobKind.MIGRATE, rows.lock(session, subject).id):
        return job
    raise Invalid(f"{sentence(subject.label)} is not being migrated.", code="not_migrating")


def _abilities(session: Session, host: str) -> dict[str, bool]:
    service = services.find(session, host)
    reported = service.pools[0].capabilities if service and service.pools else {}
    return {
        name: bool(reported.get(name, True))
        for name in ("migration_cancel", "migration_get_progress")
    }
