"""Share types."""

import sqlalchemy as sa
from sqlalchemy.orm import Session, selectinload

from storagemig.db import rows
from storagemig.db.listing import Listing, tagged
from storagemig.db.models.core import Job
from storagemig.db.models.shares import ExtraSpec, Share, ShareType
from storagemig.states.jobs import JobKind


def _open_to(project_id: str) -> sa.ColumnElement[bool]:
    return sa.or_(ShareType.is_public, ShareType.projects.any(project_id=project_id))


LISTING = Listing(
    ShareType,
    {"name": ShareType.name, "is_public": ShareType.is_public},
    {"open_to": _open_to, "extra_specs": tagged(ShareType.id, ExtraSpec)},
    lambda query: query.options(selectinload(ShareType.tags)),
)


def find(session: Session, reference: str, project_id: str | None = None) -> ShareType:
    """Find a type by id or name, among those that a project may use or among all."""
    found = rows.find(session, ShareType, reference)
    if project_id is None or found.is_public:
        return found
    if any(access.project_id == project_id for access in found.projects):
        return found
    raise rows.missing(ShareType, reference)


def named(session: Session, name: str) -> ShareType | None:
    return session.scalar(sa.select(ShareType).filter_by(name=name))


def is_used(session: Session, share_type: ShareType) -> bool:
    return bool(session.scalar(sa.select(Share.id).filter_by(type_id=share_type.id).limit(1)))


def is_awaited(session: Session, share_type: ShareType) -> bool:
    """Whether a migration will give it to a share."""
    orders = sa.select(Job.params).filter_by(kind=JobKind.MIGRATE, finished_at=None)
    return any(order["type_id"] == share_type.id for order in session.scalars(orders))
