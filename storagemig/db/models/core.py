"""What every workflow shares: jobs, services and their pools, messages, quotas and locks."""

from datetime import datetime

import sqlalchemy as sa
from sqlalchemy.orm import Mapped, mapped_column, relationship

from storagemig.db.models.base import LONG_TEXT, Base, Id, Json, Name, Owned, Text, Word


class Job(Owned):
    """A long operation: its journal, its lease and its history."""

    __tablename__ = "jobs"
    __table_args__ = (
        sa.Index(None, "finished_at", "host"),
        sa.Index(None, "created_at", "id"),
    )
    noun = "job"

    kind: Mapped[Word]
    resource_type: Mapped[Word]
    resource_id: Mapped[Id] = mapped_column(index=True)
    resource_name: Mapped[Name | None]
    share_id: Mapped[Id | None] = mapped_column(index=True)
    """The share that the job works on, if it is just one."""
    parent_id: Mapped[Id | None] = mapped_column(index=True)
    """A job that is woken when this one changes."""
    user_id: Mapped[Name | None]
    request_id: Mapped[Word | None]

    host: Mapped[Name]
    """The back end whose manager runs it now, or the scheduler."""
    state: Mapped[Word]
    step: Mapped[Word | None]
    """Where it resumes."""
    params: Mapped[Json] = mapped_column(default=dict)
    controls: Mapped[Json] = mapped_column(default=dict)
    """Written by requests alone, as ``progress`` and ``result`` are by the job alone."""
    progress: Mapped[Json] = mapped_column(default=dict)
    result: Mapped[Json] = mapped_column(default=dict)
    payload: Mapped[str | None] = mapped_column(LONG_TEXT, deferred=True)
    """Parameters too large to load with every list."""
    outcome: Mapped[Word | None]
    """Set while the job undoes its steps: the state in which it will end."""
    error: Mapped[Text | None]
    waiting_for: Mapped[Text | None]
    waiting_since: Mapped[datetime | None]

    due_at: Mapped[datetime | None]
    wakeups: Mapped[int] = mapped_column(default=0)
    """Counts requests to look again, so that one made during a run is not lost."""
    lease_owner: Mapped[Name | None]
    lease_expires_at: Mapped[datetime | None]
    epoch: Mapped[int] = mapped_column(default=0)
    attempts: Mapped[int] = mapped_column(default=0)
    finished_at: Mapped[datetime | None]


class Service(Base):
    """The scheduler on one host, or the managers of one back end."""

    __tablename__ = "services"

    id: Mapped[int] = mapped_column(primary_key=True)
    host: Mapped[Name] = mapped_column(unique=True)
    kind: Mapped[Word]
    """``scheduler``, or what the back end serves: ``share``, ``object`` or ``volume``."""
    zone: Mapped[Name | None]
    driver: Mapped[Name | None]
    address: Mapped[Json] = mapped_column(default=dict)
    disabled: Mapped[bool] = mapped_column(default=False)
    disabled_reason: Mapped[Name | None]
    created_at: Mapped[datetime]
    reported_at: Mapped[datetime]
    up_until: Mapped[datetime]

    pools: Mapped[list["Pool"]] = relationship(
        back_populates="service", cascade="all, delete-orphan", order_by="Pool.name"
    )


class Pool(Base):
    __tablename__ = "pools"

    service_id: Mapped[int] = mapped_column(sa.ForeignKey("services.id"), primary_key=True)
    name: Mapped[Name] = mapped_column(primary_key=True)
    total_gb: Mapped[float]
    free_gb: Mapped[float]
    overcommit: Mapped[float]
    capabilities: Mapped[Json]

    service: Mapped[Service] = relationship(back_populates="pools")


class Message(Owned):
    """Tells a user what happened to background work."""

    __tablename__ = "messages"
    __table_args__ = (sa.Index(None, "project_id", "created_at"),)
    noun = "message"

    resource_type: Mapped[Word]
    resource_id: Mapped[Id] = mapped_column(index=True)
    action: Mapped[Word]
    level: Mapped[Word]
    text: Mapped[Text]
    request_id: Mapped[Word | None]


class Quota(Base):
    """A limit that differs from the configured default."""

    __tablename__ = "quotas"

    project_id: Mapped[Name] = mapped_column(primary_key=True)
    resource: Mapped[Word] = mapped_column(primary_key=True)
    hard_limit: Mapped[int]


class Lock(Base):
    """A row to hold for a transaction, where a decision rests on a sum over other rows."""

    __tablename__ = "locks"

    name: Mapped[str] = mapped_column(sa.String(300), primary_key=True)
