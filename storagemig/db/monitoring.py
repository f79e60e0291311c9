"""What the status page and the metrics read. Each function is a fixed number of statements."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import sqlalchemy as sa
from sqlalchemy.orm import Session, joinedload, selectinload

from storagemig.db.models.core import Job
from storagemig.db.models.evacuations import Evacuation, Move
from storagemig.db.models.object_pools import ObjectPool
from storagemig.db.models.shares import Instance, Server, Share
from storagemig.db.models.volumes import Volume
from storagemig.states.jobs import JobState

T = TypeVar("T")


@dataclass(frozen=True)
class Excerpt(Generic[T]):
    rows: Sequence[T]
    total: int


@dataclass(frozen=True)
class Outages:
    within: Sequence[int]
    """How many lasted no longer than each of the bounds that were asked for."""
    count: int
    seconds: float


def _excerpt(session: Session, query: sa.Select[Any], limit: int | None) -> Excerpt[Any]:
    rows = session.scalars(query.limit(limit)).all()
    if len(rows) != limit:
        return Excerpt(rows, len(rows))
    count = query.with_only_columns(sa.func.count(), maintain_column_froms=True).order_by(None)
    return Excerpt(rows, session.scalar(count) or 0)


def open_jobs(session: Session, *, but: str, limit: int) -> Excerpt[Job]:
    """Oldest first, so that long ones keep their place."""
    query = sa.select(Job).where(Job.finished_at.is_(None), Job.kind != but)
    return _excerpt(session, query.order_by(Job.created_at, Job.id), limit)


def open_jobs_of_kind(session: Session, kind: str) -> Sequence[Job]:
    return session.scalars(sa.select(Job).filter_by(kind=kind, finished_at=None)).all()


def finished_jobs(session: Session, limit: int) -> Sequence[Job]:
    query = sa.select(Job).where(Job.finished_at.is_not(None))
    return session.scalars(query.order_by(Job.finished_at.desc()).limit(limit)).all()


def task_states(session: Session, resource_ids: Collection[str]) -> Mapping[str, str | None]:
    """Of the share servers, shares and object pools among these."""
    queries = (
        sa.select(model.id, model.task_state).where(model.id.in_(resource_ids))
        for model in (Server, Share, ObjectPool)
    )
    return {row.id: row.task_state for row in session.execute(sa.union_all(*queries))}


def carried_shares(
    session: Session, job_ids: Collection[str]
) -> Mapping[str, tuple[str | None, int]]:
    """For each migration, the first name among its shares, and their number."""
    query = (
        sa.select(Instance.migration_id, sa.func.min(Share.name), sa.func.count())
        .join(Instance.share)
        .where(Instance.migration_id.in_(job_ids))
        .group_by(Instance.migration_id)
    )
    return {job_id: (name, count) for job_id, name, count in session.execute(query) if job_id}


def evacuations(session: Session, resource_ids: Collection[str]) -> Mapping[str, Evacuation]:
    """Those among these, with their moves."""
    moves = selectinload(Evacuation.moves).joinedload(Move.job)
    query = sa.select(Evacuation).where(Evacuation.id.in_(resource_ids)).options(moves)
    return {evacuation.id: evacuation for evacuation in session.scalars(query)}


def secondaries(session: Session, limit: int | None = None) -> Excerpt[Instance]:
    """Those that are not in sync come first."""
    query = (
        sa.select(Instance)
        .where(sa.not_(Instance.is_primary))
        .options(joinedload(Instance.share))
        .order_by(sa.case((Instance.replica_state == "in_sync", 1), else_=0), Instance.created_at)
    )
    return _excerpt(session, query, limit)


def volumes(session: Session, limit: int) -> Excerpt[Volume]:
    """Those that changed last come first."""
    changed_at = sa.func.coalesce(Volume.updated_at, Volume.created_at)
    return _excerpt(session, sa.select(Volume).order_by(changed_at.desc()), limit)


def job_counts(session: Session) -> Mapping[tuple[str, str], int]:
    """By kind and state."""
    query = sa.select(Job.kind, Job.state, sa.func.count()).group_by(Job.kind, Job.state)
    return {(kind, state): count for kind, state, count in session.execute(query)}


def bytes_moved(session: Session, kinds: Collection[str]) -> Mapping[str, float]:
    total = sa.func.sum(Job.progress["bytes_done"].as_float())
    query = sa.select(Job.kind, total).where(Job.kind.in_(kinds)).group_by(Job.kind)
    return {kind: float(moved or 0) for kind, moved in session.execute(query)}


def outages(session: Session, kind: str, bounds: Sequence[float]) -> Outages:
    outage = Job.progress["outage"].as_float()
    within = (sa.func.count(sa.case((outage <= bound, 1))) for bound in bounds)
    query = sa.select(sa.func.count(outage), sa.func.sum(outage), *within)
    count, seconds, *counts = session.execute(
        query.where(Job.kind == kind, Job.state == JobState.SUCCEEDED)
    ).one()
    return Outages(counts, count, float(seconds or 0))
