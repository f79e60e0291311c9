"""Evacuations."""

from datetime import datetime

import sqlalchemy as sa
from sqlalchemy.orm import Session, selectinload

from storagemig.db import rows
from storagemig.db.listing import Listing
from storagemig.db.models.evacuations import Evacuation, Move
from storagemig.states.evacuation import UNDER_WAY

LISTING = Listing(
    Evacuation,
    {"host": Evacuation.host, "status": Evacuation.status, "project_id": Evacuation.project_id},
    prepare=lambda query: query.options(selectinload(Evacuation.moves).selectinload(Move.job)),
)


def under_way(session: Session, host: str) -> Evacuation | None:
    query = sa.select(Evacuation).filter_by(host=host).where(Evacuation.status.in_(UNDER_WAY))
    return session.scalar(query)


def purge(session: Session, before: datetime) -> None:
    is_old = sa.func.coalesce(Evacuation.updated_at, Evacuation.created_at) < before
    rows.changed(session, sa.delete(Evacuation).where(is_old, Evacuation.status.not_in(UNDER_WAY)))
