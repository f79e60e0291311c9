"""Replicas: the instances of replicated shares."""

from collections.abc import Sequence
from datetime import datetime

import sqlalchemy as sa
from sqlalchemy.orm import Session

from storagemig import clock
from storagemig.db import rows
from storagemig.db.models.core import Service
from storagemig.db.models.shares import Instance
from storagemig.states.replication import REPLICA, SECONDARY, ReplicaState


def to_update(session: Session, backend: str) -> Sequence[str]:
    """Ids of a back end's replicas whose state is not active."""
    query = sa.select(Instance.id).filter_by(backend=backend)
    return session.scalars(query.where(Instance.replica_state.in_(SECONDARY))).all()


def forget_resets(session: Session, backend: str) -> None:
    reset = sa.update(Instance).filter_by(backend=backend, state_was_reset=True)
    rows.changed(session, reset.values(state_was_reset=False))


def doubt_unwatched(session: Session, synced_before: datetime) -> None:
    """A replica whose manager is down falls behind, and nobody else is there to say so."""
    down = sa.select(Service.host).where(Service.up_until < clock.now())
    query = sa.select(Instance).where(
        Instance.backend.in_(down),
        Instance.replica_state == ReplicaState.IN_SYNC,
        Instance.last_synced_at < synced_before,
        ~Instance.state_was_reset,
    )
    for replica in session.scalars(query):
        rows.swap(session, replica, REPLICA, "fell behind", lag_seconds=None)
