"""Evacuations."""

import sqlalchemy as sa
from sqlalchemy.orm import Session, selectinload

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
