"""Starting and steering the evacuation of a back end."""

from collections.abc import Iterator
from typing import Any

from storagemig.actions import migration as migration_actions
from storagemig.actions.claims import claim
from storagemig.actions.migration_order import share_backend
from storagemig.db import evacuations, jobs, migration, rows, services, shares
from storagemig.db.database import Session
from storagemig.db.models.core import Job
from storagemig.db.models.evacuations import Evacuation
from storagemig.errors import Conflict, Invalid, NotFound
from storagemig.states.evacuation import EVACUATION, EvacuationStatus
from storagemig.states.jobs import SCHEDULER, JobKind
from storagemig.states.migration import PHASE1


def create(session: Session, evacuation: Evacuation, dry_run: bool) -> Evacuation:
    """Record an evacuation. Unless it is a dry run, the back end takes no new work from now on."""
    evacuation.host, _, pool = evacuation.host.partition("#")
    service = share_backend(session, evacuation.host)
    if pool and [pool] != [each.name for each in service.pools]:
        raise Invalid(f"An evacuation empties a whole back end; give {evacuation.host}.")
    if dry_run:
        evacuation.status = EvacuationStatus.PLANNED
        return rows.add(session, evacuation)
    migration.hold_placement(session)
    if other := evacuations.under_way(session, evacuation.host):
        raise Conflict(f"{evacuation.host} is already being evacuated, by evacuation {other.id}.")
    if shares.count_instances(session, next_backend=evacuation.host):
        raise Conflict(f"A migration to {evacuation.host} is under way; complete or cancel it.")
    if not services.is_up(service):
        raise Conflict(
            f"The manager of {evacuation.host} is down, so nothing can be copied from it; "
            "start it, or promote replicas elsewhere."
        )
    evacuation.status = EvacuationStatus.RUNNING
    rows.add(session, evacuation)
    if not service.disabled:
        service.disabled, service.disabled_reason = True, _reason_to_disable(evacuation)
    jobs.queue(
        session,
        JobKind.EVACUATE,
        evacuation,
        SCHEDULER,
        resource_name=evacuation.host,
    )
    return evacuation


def forget_plan(session: Session, evacuation_id: str) -> None:
    session.delete(rows.held(session, Evacuation, evacuation_id))


def set_paused(session: Session, evacuation: Evacuation, paused: bool) -> None:
    claim(session, evacuation, EVACUATION, "pause" if paused else "resume", Conflict)
    steer(session, evacuation, {"paused": paused})


def complete(session: Session, evacuation: Evacuation, writers_stopped: bool) -> None:
    """Cut over the moves that are ready, and each of the others when it is."""
    confirmed = {"writers_stopped": True} if writers_stopped else {}
    steer(session, evacuation, {"auto_complete": True, "cutover_window": None, **confirmed})
    for _, job in _in_phase1(session, evacuation):
        jobs.steer(session, job, retries=job.controls.get("retries", 0) + 1)


def steer(session: Session, evacuation: Evacuation, controls: dict[str, Any]) -> None:
    """Change the controls of the moves that run, and of those to come."""
    job = _running(session, evacuation)
    evacuation.controls = {**evacuation.controls, **controls}
    for _, child in _in_phase1(session, evacuation):
        jobs.steer(session, child, **controls)
    jobs.wake(session, job)


def cancel(session: Session, evacuation: Evacuation) -> None:
    """Moves that have begun their cut-over finish. What has moved stays where it is."""
    job = _running(session, evacuation)
    enforce(session, evacuation, is_cancelled=True)
    jobs.steer(session, job, cancel=True)


def enforce(session: Session, evacuation: Evacuation, *, is_cancelled: bool) -> None:
    """Also reaches a move that missed a cancel or a pause in a cut-over which was then put back."""
    if not is_cancelled and evacuation.status != EvacuationStatus.PAUSED:
        return
    for subject, child in _in_phase1(session, evacuation):
        if is_cancelled and migration_actions.can_cancel(session, child):
            migration_actions.cancel(session, subject)
        elif not is_cancelled and not child.controls.get("paused"):
            jobs.steer(session, child, paused=True)


def take_work_again(session: Session, evacuation: Evacuation) -> None:
    """Enable the back end, unless someone else has disabled it, before or since."""
    service = services.find(session, evacuation.host)
    if service and service.disabled_reason == _reason_to_disable(evacuation):
        service.disabled, service.disabled_reason = False, None


def _reason_to_disable(evacuation: Evacuation) -> str:
    return f"Evacuation {evacuation.id}"


def _running(session: Session, evacuation: Evacuation) -> Job:
    job = jobs.find_open(session, JobKind.EVACUATE, rows.lock(session, evacuation).id)
    if not job or job.controls.get("cancel"):
        state = "being cancelled" if job else evacuation.status
        raise Conflict(
            f"Cannot act on evacuation {evacuation.id}: it is {state}.", code="invalid_state"
        )
    return job


def _in_phase1(session: Session, evacuation: Evacuation) -> Iterator[tuple[migration.Subject, Job]]:
    for move in evacuation.moves:
        if move.job and not move.job.finished_at:
            try:
                subject = migration.subject(session, move.resource_type, move.resource_id)
                rows.lock(session, subject)
            except NotFound:
                continue  # Its cut-over has just ended.
            if subject.task_state in PHASE1:
                yield subject, move.job
