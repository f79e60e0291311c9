"""The declarative base, and column types that behave alike on every database."""

import uuid
from datetime import datetime
from typing import Annotated, Any, ClassVar

import sqlalchemy as sa
from sqlalchemy.dialects import mysql
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

from storagemig import clock

TIMESTAMP = sa.DateTime().with_variant(mysql.DATETIME(fsp=6), "mysql", "mariadb")
LONG_TEXT = sa.Text().with_variant(mysql.LONGTEXT(), "mysql", "mariadb")
# Names compare byte for byte, as they do on SQLite and PostgreSQL.
TABLE_OPTIONS: dict[str, Any] = {"mysql_charset": "utf8mb4", "mysql_collate": "utf8mb4_bin"}

Id = Annotated[str, 36]
Word = Annotated[str, 64]
Name = Annotated[str, 255]
Text = Annotated[str, 65535]
Json = dict[str, Any]


def new_id() -> str:
    return str(uuid.uuid4())


class Base(DeclarativeBase):
    metadata = sa.MetaData(
        naming_convention={
            "ix": "ix_%(table_name)s_%(column_0_N_name)s",
            "uq": "uq_%(table_name)s_%(column_0_N_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "pk": "pk_%(table_name)s",
        }
    )
    type_annotation_map: ClassVar[dict[Any, Any]] = {
        Id: sa.String(36),
        Word: sa.String(64),
        Name: sa.String(255),
        Text: sa.Text(),
        Json: sa.JSON(),
        datetime: TIMESTAMP,
        float: sa.Double(),
    }


class Resource(Base):
    """A row with an id and a history."""

    __abstract__ = True
    noun: ClassVar[str]
    """What errors and notifications call it."""

    id: Mapped[Id] = mapped_column(primary_key=True, default=new_id, sort_order=-1)
    created_at: Mapped[datetime] = mapped_column(default=clock.now)
    updated_at: Mapped[datetime | None] = mapped_column(onupdate=clock.now)

    @property
    def label(self) -> str:
        """How a message names this row: ``share web``."""
        return f"{self.noun} {getattr(self, 'name', None) or self.id}"


class Owned(Resource):
    """A resource that only its project, and administrators, can see."""

    __abstract__ = True

    project_id: Mapped[Name]
