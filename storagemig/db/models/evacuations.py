"""The emptying of a back end."""

import sqlalchemy as sa
from sqlalchemy.orm import Mapped, mapped_column, relationship

from storagemig.db.models.base import Id, Json, Name, Owned, Resource, Text, Word
from storagemig.db.models.core import Job
from storagemig.states.evacuation import EvacuationStatus, MoveStatus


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

    @property
    def total_progress(self) -> int:
        """By size, and 100 only once nothing is left to do."""
        if self.status == EvacuationStatus.COMPLETED:
            return 100
        moves = [move for move in self.moves if move.status != MoveStatus.BLOCKED]
        weights = [max(move.size_gb, 1) for move in moves]
        done = sum(
            weight * move.total_progress for weight, move in zip(weights, moves, strict=True)
        )
        return min(done // (sum(weights) or 1), 99)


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
    instance_id: Mapped[Id | None]
    """Which of a share's replicas is on the back end."""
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

    @property
    def total_progress(self) -> int:
        if self.status == MoveStatus.RUNNING and self.job:
            return int(self.job.progress.get("percent", 0))
        return 100 if self.status == MoveStatus.COMPLETED else 0

    @property
    def takes_a_turn(self) -> bool:
        """A move that only waits for its cut-over lets the next one start."""
        return self.status == MoveStatus.RUNNING and not (self.job and self.job.result.get("idle"))
