"""User messages."""

from datetime import datetime

import sqlalchemy as sa
from oslo_context import context
from sqlalchemy.orm import Session

from storagemig.db import rows
from storagemig.db.listing import Listing
from storagemig.db.models.core import Job, Message

MAX_LENGTH = 4000

LISTING = Listing(
    Message,
    {
        "project_id": Message.project_id,
        "resource_type": Message.resource_type,
        "resource_id": Message.resource_id,
        "request_id": Message.request_id,
        "action_id": Message.action,
        "message_level": Message.level,
    },
)


def storable(text: str) -> str:
    """Text that every database accepts, though it may quote file names that are not UTF-8."""
    return text.encode(errors="backslashreplace").decode().replace("\0", "\\0")[:MAX_LENGTH]


def add(
    session: Session,
    text: str,
    *,
    project_id: str,
    resource_type: str,
    resource_id: str,
    action: str,
    level: str = "ERROR",
) -> None:
    caller = context.get_current()
    session.add(
        Message(
            project_id=project_id,
            resource_type=resource_type.upper(),
            resource_id=resource_id,
            action=action,
            level=level,
            text=storable(text),
            request_id=caller and caller.request_id,
        )
    )


def was_said(session: Session, resource_id: str, text: str) -> bool:
    said = sa.select(Message.id).filter_by(resource_id=resource_id, text=storable(text))
    return session.scalar(said.limit(1)) is not None


def about_job(session: Session, job: Job, text: str, level: str = "ERROR") -> None:
    add(
        session,
        text,
        project_id=job.project_id,
        resource_type=job.resource_type,
        resource_id=job.resource_id,
        action=job.kind,
        level=level,
    )


def purge(session: Session, before: datetime) -> None:
    rows.changed(session, sa.delete(Message).where(Message.created_at < before))
