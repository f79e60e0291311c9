"""Runs an evacuation: starts its moves a few at a time, each as a migration of its own."""

from collections.abc import Sequence

from storagemig import clock
from storagemig.actions import evacuations as actions
from storagemig.actions import migration as migration_actions
from storagemig.actions.migration_order import Order, source_of
from storagemig.db import messages, migration, rows, shares
from storagemig.db.database import Session
from storagemig.db.models.core import Job
from storagemig.db.models.evacuations import Evacuation, Move
from storagemig.errors import Conflict, NotFound, Refusal
from storagemig.jobs.work import Step, Wait, Work
from storagemig.scheduler import evacuation_plan
from storagemig.states.evacuation import EVACUATION, EvacuationStatus, MoveStatus
from storagemig.states.jobs import ITS_MOVES, JobKind, JobState
from storagemig.states.shares import Status

_BUSY_RETRY, _SAFETY_POLL = 0.5, 10.0
_MOVE_STATUS = {
    JobState.SUCCEEDED: MoveStatus.COMPLETED,
    JobState.CANCELLED: MoveStatus.CANCELLED,
    JobState.FAILED: MoveStatus.ERROR,
}


class Evacuate(Work):
    kind = JobKind.EVACUATE
    failure = "The back end could not be emptied"
    _turns = 0
    """How many more moves may start now."""

    def steps(self) -> Sequence[Step]:
        return [Step(self.plan), Step(self.run_moves)]

    def plan(self) -> None:
        cancelled = self.job.controls.get("cancel")
        moves = [] if cancelled else evacuation_plan.plan(self.site.runtime, self.job.resource_id)
        with self.commit() as session:
            self._hold(session).moves = moves

    def run_moves(self) -> None:
        with self.write() as session:
            evacuation = self._hold(session)
            self._collect(evacuation)
            actions.enforce(session, evacuation, is_cancelled="cancel" in self.job.controls)
            pending = [move.id for move in evacuation.moves if move.status == MoveStatus.PENDING]
            running = any(move.status == MoveStatus.RUNNING for move in evacuation.moves)
        if not (pending or running):
            return self._end()
        outcomes = [self._try_to_start(move_id) for move_id in pending if self._turns > 0]
        if evacuation.status == EvacuationStatus.PAUSED and not self.job.controls.get("cancel"):
            raise Wait("the operator to resume it")
        raise Wait(ITS_MOVES, _SAFETY_POLL if all(outcomes) else _BUSY_RETRY)

    def failed(self, session: Session) -> None:
        rows.swap(session, self._hold(session), EVACUATION, "failed")

    def _collect(self, evacuation: Evacuation) -> None:
        """Note the moves that have ended."""
        for move in evacuation.moves:
            if move.status == MoveStatus.RUNNING and move.job and move.job.finished_at:
                move.status, move.error = _MOVE_STATUS[JobState(move.job.state)], move.job.error
                move.bytes = move.job.progress.get("bytes_total") or move.bytes
                if move.status == MoveStatus.CANCELLED and not self.job.controls.get("cancel"):
                    move.error = "Its migration was cancelled."
            elif move.status == MoveStatus.PENDING and self.job.controls.get("cancel"):
                move.status, move.error = MoveStatus.CANCELLED, None
        self.job.progress = {"percent": evacuation.total_progress}
        self._turns = evacuation.max_parallel - sum(move.takes_a_turn for move in evacuation.moves)

    def _try_to_start(self, move_id: str) -> bool:
        """Return False if the move has to be tried again."""
        try:
            with self.write() as session:
                self._start(session, self._hold(session), rows.get(session, Move, move_id))
        except Refusal as refusal:
            with self.write() as session:
                return self._note_refusal(rows.get(session, Move, move_id), refusal)
        return True

    def _start(self, session: Session, evacuation: Evacuation, move: Move) -> None:
        self._turns -= 1
        job = rows.get(session, Job, self.job.id)
        if evacuation.status != EvacuationStatus.RUNNING or job.controls.get("cancel"):
            return
        subject = migration.subject(session, move.resource_type, move.resource_id)
        host, _, pool = (move.destination or "").partition("#")
        cargo = migration.cargo(session, subject, move.instance_id)
        if source_of(cargo) != evacuation.host:
            raise NotFound("It has already left.")
        preserve = migration.has_snapshots(session, cargo)
        order = Order(host, pool, instance_id=move.instance_id, preserve_snapshots=preserve)
        child = migration_actions.start(
            session, self.conf, subject, order, dict(evacuation.controls), parent_id=self.job.id
        )
        move.status, move.job_id, move.error = MoveStatus.RUNNING, child.id, None

    def _note_refusal(self, move: Move, refusal: Refusal) -> bool:
        self._turns += 1
        if isinstance(refusal, NotFound) and refusal.code == NotFound.default_code:
            move.status = MoveStatus.COMPLETED  # It was deleted or moved meanwhile.
            return False
        since = move.updated_at if move.error else None
        move.error = move.error or str(refusal)
        is_busy = isinstance(refusal, Conflict) and refusal.code == "busy"
        if not is_busy or (since and clock.seconds_since(since) > self.conf.jobs.wait_timeout):
            move.status, move.error = MoveStatus.ERROR, str(refusal)
        return False

    def _end(self) -> None:
        with self.site.runtime.db.write() as session:
            evacuation = self._hold(session)
            if self.job.controls.get("cancel"):
                event, state = "cancelled", JobState.CANCELLED
                actions.take_work_again(session, evacuation)
            elif left := _what_stayed(session, evacuation):
                event, state, self.job.error = "failed", JobState.FAILED, left
                messages.about_job(session, self.job, f"{self.failure}: {self.job.error}")
            else:
                event, state = "completed", JobState.SUCCEEDED
            rows.swap(session, evacuation, EVACUATION, event)
            self.job.progress = {"percent": evacuation.total_progress}
            self.finish(session, state)
        self.is_over = True

    def _hold(self, session: Session) -> Evacuation:
        return rows.held(session, Evacuation, self.job.resource_id)


def _what_stayed(session: Session, evacuation: Evacuation) -> str | None:
    host, moves = evacuation.host, evacuation.moves
    if left := sum(move.status != MoveStatus.COMPLETED for move in moves):
        return f"{left} of {len(moves)} stayed on {host}; the evacuation's moves say why."
    leaving = shares.count_instances(session, backend=host, status=Status.DELETING)
    if unplanned := shares.count_instances(session, backend=host) - leaving:
        return f"{host} has {unplanned} share(s) that were not in the plan; evacuate it again."
    return None


WORK: tuple[type[Work], ...] = (Evacuate,)
