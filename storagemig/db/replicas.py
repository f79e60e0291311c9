"""Replicas: the instances of replicated shares."""

from collections.abc import Sequence

import sqlalchemy as sa
from sqlalchemy.orm import Session

from storagemig.db import rows
from storagemig.db.models.shares import Instance
from storagemig.states.replication import SECONDARY


def to_update(session: Session, backend: str) -> Sequence[str]:
    """Ids of a back end's replicas whose state is not active."""
    query = sa.select(Instance.id).filter_by(backend=backend)
    return session.scalars(query.where(Instance.replica_state.in_(SECONDARY))).all()


def forget_resets(session: Session, backend: str) -> None:
    reset = sa.update(Instance).filter_by(backend=backend, state_was_reset=True)
    rows.changed(session, reset.values(state_was_reset=False))
