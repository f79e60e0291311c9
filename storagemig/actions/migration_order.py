"""What a migration is asked to do, and whether that can be asked now."""

from dataclasses import dataclass

from storagemig.actions import share_types
from storagemig.actions.claims import sentence
from storagemig.db import for_drivers, jobs, migration, rows, servers, services
from storagemig.db.database import Session
from storagemig.db.migration import Cargo, Subject
from storagemig.db.models.core import Service
from storagemig.db.models.shares import Instance, Network, Server, Share, ShareType, Snapshot
from storagemig.drivers.share_data import Compatibility, Migration
from storagemig.errors import Conflict, Invalid, NotFound
from storagemig.rpc.scheduler import MoveRequest
from storagemig.states.jobs import JobKind
from storagemig.states.migration import IDLE
from storagemig.states.shares import AT_REST, ServerStatus

NEW_NETWORK_DISRUPTS = "A migration to a new share network cannot be nondisruptive."


@dataclass(frozen=True)
class Order:
    """Where to move, and what the move must preserve. It becomes the job's parameters."""

    host: str
    pool: str | None = None
    network_id: str | None = None
    type_id: str | None = None
    instance_id: str | None = None
    """Which replica of one share. Without it, a share that has replicas is refused."""
    writable: bool = True
    nondisruptive: bool = False
    preserve_snapshots: bool = True

    def cargo(self, session: Session, subject: Subject) -> Cargo:
        return migration.cargo(session, subject, self.instance_id)

    def for_scheduler(self, subject: Subject) -> MoveRequest:
        return MoveRequest(
            resource_type(subject),
            subject.id,
            self.host,
            self.pool,
            self.network_id,
            self.type_id,
            self.instance_id,
        )

    def for_driver(self, session: Session, cargo: Cargo, pool: str) -> Migration:
        """The migration as a driver sees it before it has started."""
        server = cargo if isinstance(cargo, Server) else cargo.server
        carried = {"server_id" if isinstance(cargo, Server) else "id": cargo.id}
        return Migration(
            id="",
            instances=for_drivers.instances(session, **carried),
            destination=services.backend(share_backend(session, self.host)),
            destination_pool=pool,
            source_server=for_drivers.server(server) if server else None,
            writable=self.writable,
            nondisruptive=self.nondisruptive,
            preserve_snapshots=self.preserve_snapshots,
        )

    def objections(
        self, offer: Compatibility, has_snapshots: bool, planned: Migration
    ) -> list[str]:
        """Why the driver's offer does not meet this order."""
        if not offer.compatible:
            return list(offer.reasons) or ["The driver cannot migrate to that destination."]
        objections = [
            f"The driver cannot make this migration {demand}; set {demand} to false."
            for demand in ("writable", "nondisruptive")
            if getattr(self, demand) and not getattr(offer, demand)
        ]
        network_id = planned.source_server.network_id if planned.source_server else None
        if self.nondisruptive and self.network_id not in (None, network_id):
            objections.append(NEW_NETWORK_DISRUPTS)
        if not offer.preserve_snapshots and (self.preserve_snapshots or has_snapshots):
            objections.append(
                "The driver cannot move snapshots; delete them and set preserve_snapshots to false."
            )
        return objections

    def validate(self, session: Session, subject: Subject) -> None:
        cargo = self.cargo(session, subject)
        if isinstance(subject, Share) and subject.has_replicas and not self.instance_id:
            raise Conflict(
                f"{sentence(subject.label)} has replicas; make a replica at the destination and "
                "promote it, or delete them first."
            )
        _check_at_rest(session, subject, cargo)
        destination = share_backend(session, self.host)
        if self.pool and self.pool not in (pools := [pool.name for pool in destination.pools]):
            raise NotFound(
                f"{self.host} has no pool {self.pool}; it has {', '.join(pools)}.",
                code="unknown_host",
            )
        if self._changes_nothing(cargo):
            raise Conflict(
                f"{sentence(subject.label)} is already there; name another host or share network.",
                code="same_place",
            )
        self._check_network(session, cargo, destination)

    def _changes_nothing(self, cargo: Cargo) -> bool:
        same = self.host == source_of(cargo) and self.network_id in (None, cargo.network_id)
        if isinstance(cargo, Server):
            return same
        return (
            same and self.pool in (None, cargo.pool) and self.type_id in (None, cargo.share.type_id)
        )

    def _check_network(self, session: Session, cargo: Cargo, destination: Service) -> None:
        network_id = self.network_id or cargo.network_id
        if isinstance(cargo, Instance):
            share_type = rows.get(session, ShareType, self.type_id or cargo.share.type_id)
            share_types.check_zone(share_type, destination.zone)
            if self.type_id:
                share_types.check_size(share_type, cargo.share.size)
            if not share_types.is_set(share_type.specs, share_types.WITH_SERVERS):
                if self.network_id:
                    raise Invalid(f"Share type {share_type.name} uses no share network.")
                return
            if not network_id:
                raise Invalid(f"Share type {share_type.name} needs new_share_network_id.")
        network = rows.get(session, Network, network_id or "")
        if not network.subnet_in(destination.zone):
            raise Invalid(
                f"{sentence(network.label)} has no subnet in zone {destination.zone}; add one, "
                "or give new_share_network_id.",
                code="no_subnet_for_server" if isinstance(cargo, Server) else None,
            )


def resource_type(subject: Subject) -> str:
    return "share_server" if isinstance(subject, Server) else "share"


def source_of(cargo: Cargo) -> str:
    return cargo.host if isinstance(cargo, Server) else cargo.backend or ""


def share_backend(session: Session, host: str) -> Service:
    service = services.find(session, host)
    if not service or service.kind != "share":
        known = ", ".join(one.host for one in services.every(session, "share"))
        raise NotFound(
            f"There is no share back end {host}; choose from {known}.", code="unknown_host"
        )
    return service


def explain_obstacle(obstacle: Instance | Snapshot) -> str:
    is_the_share = isinstance(obstacle, Instance) and obstacle.is_primary
    label = (obstacle.share if is_the_share else obstacle).label
    remedy = "reset or delete it" if obstacle.status in AT_REST else "wait until it is available"
    return f"{sentence(label)} is {obstacle.status}; {remedy}, and then migrate."


def _check_at_rest(session: Session, subject: Subject, cargo: Cargo) -> None:
    """The code ``busy`` marks what will pass by itself."""
    if isinstance(subject, Server) and subject.status != ServerStatus.ACTIVE:
        raise Conflict(
            f"{sentence(subject.label)} is {subject.status}, so it cannot be migrated now.",
            code="invalid_state" if subject.status in AT_REST else "busy",
        )
    if subject.task_state not in IDLE or (
        servers.is_in_a_migration(session, subject)
        if isinstance(subject, Server)
        else jobs.find_open(session, JobKind.MIGRATE, subject.id)
    ):
        raise Conflict(
            f"{sentence(subject.label)} is already being migrated.", code="invalid_state"
        )
    if obstacle := migration.first_obstacle(session, cargo):
        code = "invalid_state" if obstacle.status in AT_REST else "busy"
        if isinstance(subject, Share) and obstacle is cargo and code != "busy":
            code = "share_not_available"
        raise Conflict(explain_obstacle(obstacle), code=code)
    if not services.host_is_up(session, source_of(cargo)):
        raise Conflict(f"The manager of {source_of(cargo)} is down; start it first.", code="busy")
