"""The schema's version, and the migrations that reach it."""

import importlib.util
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from storagemig.db.database import Database, is_outage
from storagemig.db.models.base import Base
from storagemig.errors import StartupError

_VERSIONS = sa.Table(
    "alembic_version",
    sa.MetaData(),
    sa.Column("version_num", sa.String(32)),
    sa.PrimaryKeyConstraint("version_num", name="alembic_version_pkc"),
)


def _scripts() -> Path:
    spec = importlib.util.find_spec("storagemig_migrations.env")
    if not (spec and spec.origin):
        raise StartupError("storagemig's migrations are not installed; install it again.")
    return Path(spec.origin).parent


def known_versions() -> list[str]:
    """Read from the files' names, because importing alembic would slow every start."""
    return sorted(path.name[:4] for path in (_scripts() / "versions").glob("[0-9]*.py"))


def version(db: Database) -> str | None:
    try:
        with db.engine.connect() as connection:
            if not sa.inspect(connection).has_table(_VERSIONS.name):
                return None
            found: str | None = connection.scalar(_VERSIONS.select())
    except Exception as error:
        cause = getattr(error, "inner_exception", None) or error
        if not (is_outage(error) or isinstance(cause, sa.exc.DBAPIError)):
            raise
        reason = " ".join(str(getattr(cause, "orig", cause)).split())
        raise StartupError(f"[database] connection cannot be opened: {reason}") from error
    if found and found not in known_versions():
        raise StartupError(f"The database is at version {found}, from a newer storagemig.")
    return found


def check(db: Database) -> None:
    if (found := version(db)) != known_versions()[-1]:
        raise StartupError(
            f"The database is {f'at version {found}' if found else 'empty'}; "
            "run `storagemig-manage db upgrade`."
        )


def upgrade(db: Database) -> None:
    found, newest = version(db), known_versions()[-1]
    if found == newest:
        return
    with db.engine.execution_options(writes=True).begin() as connection:
        if connection.dialect.name == "sqlite" and not sa.inspect(connection).get_table_names():
            _create(connection, newest)
        else:
            from alembic import command

            command.upgrade(alembic_config(connection), "head")


def _create(connection: sa.Connection, newest: str) -> None:
    """What the migrations would make, without loading them. A test holds the two alike."""
    Base.metadata.create_all(connection, checkfirst=False)
    _VERSIONS.create(connection)
    connection.execute(_VERSIONS.insert().values(version_num=newest))


def alembic_config(connection: sa.Connection) -> Any:
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(_scripts()).replace("%", "%%"))
    return config
