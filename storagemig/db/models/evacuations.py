"""The emptying of a back end."""

import sqlalchemy as sa
from sqlalchemy.orm import Mapped, mapped_column, relationship

from storagemig.db.models.base import Id, Json, Name, Owned, Resource, Text, Word
from storagemig.db.models.core import Job


class Evacuation(Owned):
    __tablename__ = "evacuations"
    noun = "evacuation"

    host: Mapped[Name] = mapped_column(index=True)
    status: Mapped[Word]
    max_parallel: Mapped[int]
    controls: Mapped[Json]
    """Given to each of its migrations."""

    moves: Mapped[list["Move"]] = relationship(
        cascade="all, delete-orphan", order_by="Move.position"
    )


class Move(Resource):
    """One share server, or one share without a server, that has to leave."""

    __tablename__ = "evacuation_moves"
    noun = "move"

    evacuation_id: Mapped[Id] = mapped_column(
        sa.ForeignKey("evacuations.id", ondelete="CASCADE"), index=True
    )
    position: Mapped[int]
    resource_type: Mapped[Word]
    resource_id: Mapped[Id]
    name: Mapped[Name | None]
    size_gb: Mapped[int]
    bytes: Mapped[int | None] = mapped_column(sa.BigInteger)
    destination: Mapped[str | None] = mapped_column(sa.String(511))
    status: Mapped[Word]
    error: Mapped[Text | None]
    """Why it is blocked, or why it failed."""
    job_id: Mapped[Id | None]

    job: Mapped[Job | None] = relationship(
        primaryjoin="foreign(Move.job_id) == Job.id", viewonly=True
    )
