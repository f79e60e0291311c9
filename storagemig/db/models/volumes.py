"""Volumes, their engines and replicas, and nodes."""

from datetime import datetime
from typing import Any, Generic, TypeVar

import msgspec
import sqlalchemy as sa
from sqlalchemy.orm import Mapped, mapped_column

from storagemig.db.models.base import Name, Owned, Resource, Text, Word
from storagemig.states.volume_layout import Attachment, Layout

T = TypeVar("T")


class Frozen(sa.TypeDecorator[T], Generic[T]):
    """A frozen dataclass, stored as JSON."""

    impl = sa.JSON
    cache_ok = True

    def __init__(self, model: type[T]) -> None:
        super().__init__()
        self.model = model

    def process_bind_param(self, value: T | None, dialect: sa.Dialect) -> Any:
        return msgspec.to_builtins(value)

    def process_result_value(self, value: Any, dialect: sa.Dialect) -> T:
        return msgspec.convert(value, self.model)


class Volume(Owned):
    __tablename__ = "volumes"
    __table_args__ = (sa.Index(None, "project_id", "name"),)
    noun = "volume"

    name: Mapped[Name | None]
    description: Mapped[Name | None]
    size: Mapped[int]
    access_mode: Mapped[Word]
    volume_mode: Mapped[Word]
    migratable: Mapped[bool]
    number_of_replicas: Mapped[int]
    stale_replica_timeout: Mapped[int]
    """Minutes."""
    host: Mapped[Name | None] = mapped_column(index=True)
    simulated: Mapped[bool] = mapped_column(default=False)

    state: Mapped[Word]
    migration_state: Mapped[Word | None]
    """Set for as long as a migration's job is open."""
    attachment: Mapped[Attachment] = mapped_column(Frozen(Attachment), default=Attachment())
    maintenance: Mapped[bool] = mapped_column(default=False)
    revision: Mapped[int] = mapped_column(default=0)
    """Counts requests, so that a plan made before the latest is thrown away."""
    layout: Mapped[Layout] = mapped_column(Frozen(Layout), default=Layout())
    epoch: Mapped[int] = mapped_column(default=0)
    waiting_for: Mapped[Text | None]
    waiting_since: Mapped[datetime | None]

    @property
    def shared(self) -> bool:
        """Whether a share manager, and not attach requests, decides where it is served."""
        return self.access_mode == "rwx" and not self.migratable


class Node(Resource):
    """A place where a volume back end keeps replicas and runs engines."""

    __tablename__ = "volume_nodes"
    __table_args__ = (sa.UniqueConstraint("host", "name"),)
    noun = "node"

    host: Mapped[Name]
    name: Mapped[Word]
    state: Mapped[Word]
