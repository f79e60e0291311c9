"""Transactions."""

import contextlib
import sqlite3
import threading
from collections.abc import Callable, Iterator

import sqlalchemy as sa
from oslo_config import cfg
from oslo_db import exception as db_errors
from sqlalchemy import Engine
from sqlalchemy.orm import Session, sessionmaker
from sqlalchemy.orm.exc import ObjectDeletedError, StaleDataError

from storagemig.db import events
from storagemig.db.engine import create_engine

__all__ = ["Database", "Deadlock", "Engine", "Session", "is_conflict", "is_outage"]

Deadlock: type[Exception] = db_errors.DBDeadlock


def is_conflict(error: BaseException) -> bool:
    """Whether another transaction added or removed a row that this one relied on."""
    return isinstance(
        error,
        db_errors.DBDuplicateEntry
        | db_errors.DBReferenceError
        | ObjectDeletedError
        | StaleDataError,
    )


def is_outage(error: BaseException) -> bool:
    """Whether the same transaction may well succeed later."""
    cause = getattr(error, "inner_exception", None) or error
    return isinstance(error, db_errors.DBConnectionError | db_errors.DBDeadlock) or isinstance(
        cause,
        sa.exc.OperationalError
        | sa.exc.InterfaceError
        | sa.exc.TimeoutError
        | sqlite3.OperationalError,
    )


class Database:
    def __init__(
        self,
        conf: cfg.ConfigOpts,
        publish: Callable[[events.Event], None] = lambda event: None,
        *,
        notifies: bool = False,
        engine: Engine | None = None,
    ) -> None:
        """An ``engine`` that is lent keeps its connections and compiled statements afterwards."""
        self.engine = engine.execution_options() if engine else create_engine(conf)
        self._owns_engine = engine is None
        self._is_closed = False
        self._publish = publish
        self._readers = sessionmaker(self.engine, expire_on_commit=False, autoflush=False)
        self._writers = sessionmaker(
            self.engine.execution_options(writes=True),
            expire_on_commit=False,
            info={"notifies": notifies},
        )
        if notifies:
            sa.event.listen(self._writers, "after_flush", events.announce_flushed)
        # SQLite's writers would otherwise queue by sleeping and polling.
        self._turn = (
            threading.Lock() if self.engine.dialect.name == "sqlite" else contextlib.nullcontext()
        )

    def read(self) -> Session:
        """Use as ``with db.read() as session``. Loaded rows stay readable afterwards."""
        return self._readers()

    @contextlib.contextmanager
    def write(self) -> Iterator[Session]:
        """One transaction. Its wake-ups and notifications go out once it has committed.

        Never call a driver or another service inside one, and never nest them.
        """
        with self._turn, self._writers.begin() as session:
            yield session
            if self._is_closed:
                raise db_errors.DBConnectionError("The service has stopped.")
        for event in events.take(session):
            self._publish(event)

    def close(self) -> None:
        """Work that outlives this can commit nothing more."""
        with self._turn:
            self._is_closed = True
        if self._owns_engine:
            self.engine.dispose()
