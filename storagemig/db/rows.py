"""Finding, locking and changing single rows of any resource."""

from collections.abc import Mapping
from typing import Any, TypeVar, cast

import sqlalchemy as sa
from sqlalchemy.dialects import mysql
from sqlalchemy.orm import Session
from sqlalchemy.orm.attributes import set_committed_value

from storagemig import clock
from storagemig.db import events
from storagemig.db.models.base import Owned, Resource
from storagemig.db.models.core import Lock
from storagemig.db.models.shares import Tag
from storagemig.errors import Conflict, NotFound
from storagemig.states.workflow import Workflow

R = TypeVar("R", bound=Resource)
T = TypeVar("T", bound=Tag)


def missing(model: type[Resource], reference: str) -> NotFound:
    return NotFound(f"{model.noun.capitalize()} {reference} could not be found.")


def get(session: Session, model: type[R], row_id: str) -> R:
    if row := session.get(model, row_id):
        return row
    raise missing(model, row_id)


def find(
    session: Session,
    model: type[R],
    reference: str,
    project_id: str | None = None,
    preferred_project_id: str | None = None,
) -> R:
    """Find a row by id or name, in one project or in all. A name may exist in several."""
    query = sa.select(model)
    if project_id is not None and issubclass(model, Owned):
        query = query.filter_by(project_id=project_id)
    if row := session.scalar(query.where(model.id == reference)):
        return row
    if "name" not in model.__table__.columns:
        raise missing(model, reference)
    searches = [query.filter_by(name=reference).limit(2)]
    if preferred_project_id and project_id is None and issubclass(model, Owned):
        searches.insert(
            0, query.filter_by(name=reference, project_id=preferred_project_id).limit(2)
        )
    for search in searches:
        if len(named := session.scalars(search).all()) > 1:
            raise Conflict(f"More than one {model.noun} is named {reference}; use its id.")
        if named:
            return named[0]
    raise missing(model, reference)


def lock(session: Session, row: R) -> R:
    """Hold the row until the transaction ends, and read it and all it leads to afresh."""
    model, row_id = type(row), row.id
    session.flush()
    if not session.scalar(sa.select(model.id).where(model.id == row_id).with_for_update()):
        raise missing(model, row_id)
    if session.get_bind().dialect.name != "sqlite":  # whose writers have the database to themselves
        session.expire_all()
    return row


def held(session: Session, model: type[R], row_id: str) -> R:
    return lock(session, get(session, model, row_id))


def hold(session: Session, name: str) -> None:
    """Take turns, until the transaction ends, with every other that holds this name."""
    if changed(session, sa.update(Lock).where(Lock.name == name).values(name=name)):
        return
    # In one statement: on MariaDB, those whose plain inserts collide go on to deadlock.
    match session.get_bind().dialect.name:
        case "sqlite":
            session.execute(sa.insert(Lock).values(name=name))
        case "postgresql":
            from sqlalchemy.dialects import postgresql  # slow to import, where it is not in use

            insert = postgresql.insert(Lock).values(name=name)
            session.execute(
                insert.on_conflict_do_update(index_elements=["name"], set_={"name": name})
            )
        case _:
            session.execute(mysql.insert(Lock).values(name=name).on_duplicate_key_update(name=name))


def changed(session: Session, statement: sa.Update | sa.Delete) -> int:
    """Run a statement without touching loaded rows, and count the rows that it matched."""
    result = session.execute(statement, execution_options={"synchronize_session": False})
    return cast(sa.CursorResult[Any], result).rowcount


def one_of(column: Any, states: Any) -> sa.ColumnElement[bool]:
    named = column.in_(sorted(state for state in states if state is not None))
    return sa.or_(named, column.is_(None)) if None in states else sa.and_(named)


def swap(session: Session, row: Resource, workflow: Workflow, event: str, **values: Any) -> bool:
    """Make a transition if the row's state in the database allows it, and say whether it did."""
    model, transition = type(row), workflow[event]
    values = {workflow.column: transition.target, "updated_at": clock.now(), **values}
    allowed = one_of(getattr(model, workflow.column), transition.sources)
    if not changed(session, sa.update(model).where(model.id == row.id, allowed).values(values)):
        return False
    for key, value in values.items():
        set_committed_value(row, key, value)
    events.announce_states(session, model.noun, (row.id,), values)
    return True


def add(session: Session, row: R) -> R:
    """Insert a row now, so that it has its id and defaults."""
    session.add(row)
    session.flush()
    return row


def set_tags(tags: dict[str, T], model: type[T], values: Mapping[str, str]) -> None:
    for key, value in values.items():
        if key in tags:
            tags[key].value = value
        else:
            tags[key] = model(key=key, value=value)
