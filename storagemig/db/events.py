"""What a transaction has to announce once it has committed."""

from dataclasses import dataclass, field
from typing import Any

import sqlalchemy as sa
from sqlalchemy.orm import Session

from storagemig.db.models.base import Resource

_STATE_COLUMNS = ("status", "state", "task_state", "replica_state", "migration_state")


@dataclass(frozen=True)
class Wake:
    host: str
    job_id: str


@dataclass(frozen=True)
class StateChange:
    noun: str
    event: str
    """``create``, ``update`` or ``delete``."""
    ids: tuple[str, ...]
    states: dict[str, str | None] = field(default_factory=dict)


Event = Wake | StateChange


def announce(session: Session, event: Event) -> None:
    session.info.setdefault("events", []).append(event)


def announce_states(
    session: Session, noun: str, ids: tuple[str, ...], values: dict[str, Any]
) -> None:
    if ids and (states := {key: values[key] for key in _STATE_COLUMNS if key in values}):
        announce(session, StateChange(noun, "update", ids, states))


def take(session: Session) -> list[Event]:
    events: list[Event] = session.info.pop("events", [])
    return events


def announce_flushed(session: Session, flush_context: object) -> None:
    """Announce the state changes that were made by assignment."""
    for event, rows in (
        ("create", session.new),
        ("update", session.dirty),
        ("delete", session.deleted),
    ):
        for row in rows:
            if not isinstance(row, Resource):
                continue
            attributes = sa.inspect(row).attrs
            columns = [key for key in _STATE_COLUMNS if key in attributes]
            states = {key: added[0] for key in columns if (added := attributes[key].history.added)}
            if states or (columns and event == "delete"):
                announce(session, StateChange(row.noun, event, (row.id,), states))
