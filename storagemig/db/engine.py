"""Connections that behave alike on SQLite, MariaDB and PostgreSQL."""

import contextlib
from typing import Any

import sqlalchemy as sa
from oslo_config import cfg
from oslo_db import exception as db_errors
from oslo_db.sqlalchemy import engines, exc_filters

from storagemig.errors import StartupError

_POOL_SIZE = 16
"""oslo.db's five would have a busy service connect anew for most transactions."""
_EXTRAS = {"mysql": "mysql", "mariadb": "mysql", "postgresql": "postgresql"}


def create_engine(conf: cfg.ConfigOpts) -> sa.Engine:
    if not conf.database.connection:
        raise StartupError("[database] connection is not set.")
    try:
        url = sa.make_url(conf.database.connection)
        return _sqlite(conf, url) if url.get_backend_name() == "sqlite" else _server(conf, url)
    except (sa.exc.ArgumentError, ValueError) as error:
        raise StartupError(f"[database] connection is not valid: {error}") from error
    except ImportError as error:
        extra = _EXTRAS.get(url.get_backend_name())
        remedy = f"; install storagemig's {extra} extra" if extra else ""
        raise StartupError(f"[database] connection needs {error.name}{remedy}.") from error


def _sqlite(conf: cfg.ConfigOpts, url: sa.URL) -> sa.Engine:
    # oslo.db would open the file anew for every transaction, which costs more than most queries.
    engine = sa.create_engine(
        url, pool_size=8, max_overflow=-1, connect_args={"timeout": 30, "isolation_level": None}
    )
    synchronous = "FULL" if conf.database.sqlite_synchronous else "OFF"

    @sa.event.listens_for(engine, "connect")
    def configure(connection: Any, record: object) -> None:
        for pragma in "journal_mode=WAL", "foreign_keys=ON", f"synchronous={synchronous}":
            connection.execute(f"PRAGMA {pragma}")
        # SQLite's own knows only ASCII.
        connection.create_function("lower", 1, lambda text: text and text.lower())

    @sa.event.listens_for(engine, "begin")
    def begin(connection: sa.Connection) -> None:
        # A reader that later writes could be refused, so a writer takes the lock at once.
        writes = connection.get_execution_options().get("writes")
        driver_connection: Any = connection.connection.driver_connection
        driver_connection.execute("BEGIN IMMEDIATE" if writes else "BEGIN")

    exc_filters.register_engine(engine)
    return engine


def _server(conf: cfg.ConfigOpts, url: sa.URL) -> sa.Engine:
    conf.set_default("max_pool_size", _POOL_SIZE, group="database")
    options = conf.database
    is_mysql = url.get_backend_name() in ("mysql", "mariadb")
    if is_mysql:
        url = url.update_query_dict({"charset": "utf8mb4"})
    engine: sa.Engine = engines.create_engine(
        url.render_as_string(hide_password=False),
        mysql_sql_mode=options.mysql_sql_mode,
        mysql_wsrep_sync_wait=options.mysql_wsrep_sync_wait,
        connection_recycle_time=options.connection_recycle_time,
        connection_debug=options.connection_debug,
        connection_parameters=options.connection_parameters,
        max_pool_size=options.max_pool_size,
        max_overflow=options.max_overflow,
        pool_timeout=options.pool_timeout,
        max_retries=0,
        thread_checkin=False,
    )
    # A process that is paused inside a transaction must not hold its rows past its lease.
    idle_seconds = max(5, round(conf.jobs.lease_time))

    @sa.event.listens_for(engine, "connect")
    def configure(connection: Any, record: object) -> None:
        with connection.cursor() as cursor:
            if is_mysql:
                cursor.execute("SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ")
                cursor.execute(f"/*M! SET SESSION idle_transaction_timeout = {idle_seconds} */")
            else:
                cursor.execute("SET default_transaction_isolation = 'repeatable read'")
                cursor.execute(f"SET idle_in_transaction_session_timeout = '{idle_seconds}s'")
        connection.commit()

    @sa.event.listens_for(engine, "begin")
    def begin(connection: sa.Connection) -> None:
        # A reader sees one moment, as on SQLite. But what a writer reads after taking a lock must
        # include what the lock's last holder wrote.
        if connection.get_execution_options().get("writes"):
            try:
                with contextlib.closing(connection.connection.cursor()) as cursor:
                    cursor.execute("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
            except engine.dialect.loaded_dbapi.Error as error:
                connection.invalidate()
                raise db_errors.DBConnectionError(error) from error

    return engine
