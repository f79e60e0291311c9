"""Shares and what belongs to them."""

from datetime import datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy.orm import Mapped, attribute_keyed_dict, mapped_column, relationship

from storagemig.db.models.base import Base, Id, Json, Name, Owned, Resource, Text, Word
from storagemig.states.shares import RulesStatus


def _owner(table: str, *, primary_key: bool = False) -> Mapped[str]:
    key = sa.ForeignKey(f"{table}.id", ondelete="CASCADE")
    return mapped_column(key, primary_key=primary_key, index=not primary_key)


class Tag(Base):
    """One key of a resource's metadata."""

    __abstract__ = True

    owner_id: Mapped[Id]
    key: Mapped[Name] = mapped_column(primary_key=True, sort_order=1)
    value: Mapped[str] = mapped_column(sa.String(1023), sort_order=1)


def _tags() -> Mapped[Any]:
    return relationship(collection_class=attribute_keyed_dict("key"), cascade="all, delete-orphan")


class ExtraSpec(Tag):
    __tablename__ = "share_type_extra_specs"
    owner_id: Mapped[Id] = _owner("share_types", primary_key=True)


class ShareTag(Tag):
    __tablename__ = "share_metadata"
    owner_id: Mapped[Id] = _owner("shares", primary_key=True)


class SnapshotTag(Tag):
    __tablename__ = "snapshot_metadata"
    owner_id: Mapped[Id] = _owner("snapshots", primary_key=True)


class RuleTag(Tag):
    __tablename__ = "access_rule_metadata"
    owner_id: Mapped[Id] = _owner("access_rules", primary_key=True)


class TypeAccess(Base):
    """Lets a project use a private share type."""

    __tablename__ = "share_type_projects"

    share_type_id: Mapped[Id] = _owner("share_types", primary_key=True)
    project_id: Mapped[Name] = mapped_column(primary_key=True)


class ShareType(Resource):
    __tablename__ = "share_types"
    noun = "share type"

    name: Mapped[Name] = mapped_column(unique=True)
    description: Mapped[Name | None]
    is_public: Mapped[bool] = mapped_column(default=True)

    tags: Mapped[dict[str, ExtraSpec]] = _tags()
    projects: Mapped[list[TypeAccess]] = relationship(cascade="all, delete-orphan")

    @property
    def specs(self) -> dict[str, str]:
        return {key: tag.value for key, tag in self.tags.items()}


class Network(Owned):
    __tablename__ = "share_networks"
    __table_args__ = (sa.Index(None, "project_id", "created_at"),)
    noun = "share network"

    name: Mapped[Name | None]
    description: Mapped[Name | None]

    subnets: Mapped[list["Subnet"]] = relationship(
        back_populates="network", cascade="all, delete-orphan", order_by="Subnet.created_at"
    )

    def subnet_in(self, zone: str | None) -> "Subnet | None":
        """The zone's own subnet, or else the one that serves every zone."""
        by_zone = {subnet.zone: subnet for subnet in self.subnets}
        return by_zone.get(zone) or by_zone.get(None)

    @property
    def zones(self) -> list[str] | None:
        """The zones that the network reaches; None for all."""
        zones = [subnet.zone for subnet in self.subnets]
        return None if None in zones else [zone for zone in zones if zone]


class Subnet(Resource):
    __tablename__ = "share_network_subnets"
    noun = "share network subnet"

    network_id: Mapped[Id] = _owner("share_networks")
    zone: Mapped[Name | None]
    neutron_net_id: Mapped[Name | None]
    neutron_subnet_id: Mapped[Name | None]

    network: Mapped[Network] = relationship(back_populates="subnets")


class Server(Owned):
    __tablename__ = "share_servers"
    noun = "share server"

    host: Mapped[Name] = mapped_column(index=True)
    # No foreign keys: a server that is being deleted outlives its network.
    network_id: Mapped[Id] = mapped_column(index=True)
    subnet_id: Mapped[Id]
    status: Mapped[Word]
    task_state: Mapped[Word | None]
    source_server_id: Mapped[Id | None]
    details: Mapped[Json] = mapped_column(default=dict)

    network: Mapped[Network | None] = relationship(
        primaryjoin="foreign(Server.network_id) == Network.id", viewonly=True
    )


class Share(Owned):
    __tablename__ = "shares"
    __table_args__ = (
        sa.Index(None, "project_id", "created_at", "id"),
        sa.Index(None, "created_at", "id"),
    )
    noun = "share"

    user_id: Mapped[Name | None]
    name: Mapped[Name | None] = mapped_column(index=True)
    description: Mapped[Name | None]
    size: Mapped[int]
    pending_size: Mapped[int | None]
    """The size that a running resize or revert will give it. Quota counts the larger."""
    protocol: Mapped[Word]
    is_public: Mapped[bool] = mapped_column(default=False)
    type_id: Mapped[Id] = mapped_column(sa.ForeignKey("share_types.id"), index=True)
    snapshot_id: Mapped[Id | None] = mapped_column(index=True)
    snapshot_support: Mapped[bool]
    create_share_from_snapshot_support: Mapped[bool]
    revert_to_snapshot_support: Mapped[bool]
    replication_type: Mapped[Word | None]
    has_replicas: Mapped[bool] = mapped_column(default=False)
    instance_id: Mapped[Id] = mapped_column(index=True)
    """The preferred instance, kept here so that lists can filter and sort by it."""
    task_state: Mapped[Word | None]
    moved_with_server: Mapped[bool] = mapped_column(default=False)
    """Whether ``task_state`` is that of its server's migration, rather than of its own."""
    epoch: Mapped[int] = mapped_column(default=0)

    type: Mapped[ShareType] = relationship()
    instance: Mapped["Instance"] = relationship(
        primaryjoin="foreign(Share.instance_id) == Instance.id", viewonly=True
    )
    instances: Mapped[list["Instance"]] = relationship(
        back_populates="share", cascade="all, delete-orphan", order_by="Instance.created_at"
    )
    snapshots: Mapped[list["Snapshot"]] = relationship(
        back_populates="share", cascade="all, delete-orphan", order_by="Snapshot.created_at"
    )
    rules: Mapped[list["Rule"]] = relationship(
        back_populates="share", cascade="all, delete-orphan", order_by="Rule.created_at"
    )
    tags: Mapped[dict[str, ShareTag]] = _tags()

    @property
    def primary(self) -> "Instance":
        """The copy that takes writes. It differs from ``instance`` during a promote."""
        primaries = [instance for instance in self.instances if instance.is_primary]
        return next((one for one in primaries if one.id == self.instance_id), primaries[0])


class Instance(Resource):
    """One copy of a share. Those of a replicated share are its replicas."""

    __tablename__ = "share_instances"
    noun = "share instance"

    share_id: Mapped[Id] = _owner("shares")
    status: Mapped[Word]
    backend: Mapped[Name | None] = mapped_column(index=True)
    pool: Mapped[Name | None]
    zone: Mapped[Name | None]
    network_id: Mapped[Id | None] = mapped_column(sa.ForeignKey("share_networks.id"), index=True)
    server_id: Mapped[Id | None] = mapped_column(sa.ForeignKey("share_servers.id"), index=True)
    access_rules_status: Mapped[Word] = mapped_column(default=RulesStatus.ACTIVE)

    is_primary: Mapped[bool] = mapped_column(default=True)
    """Whether it takes writes. Unlike ``replica_state``, no failure or reset changes this."""
    replica_state: Mapped[Word | None]
    state_was_reset: Mapped[bool] = mapped_column(default=False)
    last_synced_at: Mapped[datetime | None]
    lag_seconds: Mapped[float | None]
    stale_since: Mapped[datetime | None]
    """A secondary is not in sync until it has caught up with this moment."""

    migration_id: Mapped[Id | None] = mapped_column(index=True)
    """The job that is moving it."""
    next_backend: Mapped[Name | None]
    next_pool: Mapped[Name | None]
    next_server_id: Mapped[Id | None] = mapped_column(index=True)

    share: Mapped[Share] = relationship(back_populates="instances")
    server: Mapped[Server | None] = relationship()
    network: Mapped[Network | None] = relationship()
    exports: Mapped[list["Export"]] = relationship(
        back_populates="instance", cascade="all, delete-orphan", order_by="Export.position"
    )

    @property
    def host(self) -> str | None:
        return f"{self.backend}#{self.pool}" if self.backend else None

    @property
    def label(self) -> str:
        return f"{'replica' if self.replica_state else self.noun} {self.id}"


class Export(Resource):
    __tablename__ = "export_locations"
    noun = "export location"

    instance_id: Mapped[Id] = _owner("share_instances")
    position: Mapped[int]
    path: Mapped[Text]
    preferred: Mapped[bool]
    admin_only: Mapped[bool]

    instance: Mapped[Instance] = relationship(back_populates="exports")


class Rule(Resource):
    __tablename__ = "access_rules"
    noun = "access rule"

    share_id: Mapped[Id] = _owner("shares")
    access_type: Mapped[Word]
    access_to: Mapped[Name]
    access_level: Mapped[Word]
    state: Mapped[Word]

    share: Mapped[Share] = relationship(back_populates="rules")
    tags: Mapped[dict[str, RuleTag]] = _tags()


class Snapshot(Owned):
    __tablename__ = "snapshots"
    __table_args__ = (sa.Index(None, "project_id", "created_at", "id"),)
    noun = "snapshot"

    share_id: Mapped[Id] = _owner("shares")
    user_id: Mapped[Name | None]
    name: Mapped[Name | None] = mapped_column(index=True)
    description: Mapped[Name | None]
    size: Mapped[int]
    status: Mapped[Word]
    is_taken: Mapped[bool] = mapped_column(default=False)
    """Whether its data exists, whatever an administrator has made of ``status``."""

    share: Mapped[Share] = relationship(back_populates="snapshots")
    tags: Mapped[dict[str, SnapshotTag]] = _tags()
