"""Object pools."""

import sqlalchemy as sa
from sqlalchemy.orm import Mapped, mapped_column

from storagemig.db.models.base import Id, Json, Name, Owned, Text, Word


class ObjectPool(Owned):
    """A pool; or, once it has migrated, the stub that keeps its name working."""

    __tablename__ = "object_pools"
    __table_args__ = (sa.UniqueConstraint("project_id", "name"),)
    noun = "object pool"

    name: Mapped[Name]
    status: Mapped[Word]
    task_state: Mapped[Word | None]
    problem: Mapped[Text | None]
    layout: Mapped[Json]
    pg_num: Mapped[int]

    host: Mapped[Name | None] = mapped_column(index=True)
    volatile: Mapped[bool | None]
    nondisruptive: Mapped[bool | None]
    native_id: Mapped[Name | None]
    native_name: Mapped[Name | None]

    source_id: Mapped[Id | None]
    """The pool that it is, or was, filled from."""
    target_id: Mapped[Id | None] = mapped_column(index=True)
    """Where its objects are going or, for a stub, where they are now. Never another stub."""
    retired: Mapped[Json | None] = mapped_column(sa.JSON(none_as_null=True))
    """The migration whose source data is still kept. It outlives the job's history."""
