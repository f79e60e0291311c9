"""The scheduler's step of each job on shares."""

import dataclasses
from collections.abc import Sequence

from storagemig.db import migration, rows, servers
from storagemig.db.database import Session
from storagemig.db.models.shares import Instance, Network, Server, Share
from storagemig.errors import Invalid
from storagemig.jobs.share_outcomes import (
    CreatesReplica,
    CreatesShare,
    ManagesShare,
    Migrates,
    ResizesShare,
    ShareWork,
)
from storagemig.jobs.work import Cancel, Step, Work
from storagemig.scheduler import share_requests
from storagemig.scheduler.placement import NoValidHost, Placement
from storagemig.scheduler.request import Candidate, Request
from storagemig.states.migration import PHASE1
from storagemig.states.shares import ServerStatus, Status


class PlacesInstance(ShareWork):
    def steps(self) -> Sequence[Step]:
        return [Step(self.place)]

    def narrow(self, request: Request) -> Request:
        return request

    def place(self) -> None:
        with self.commit() as session:
            pools = share_requests.hold_share_pools(session)
            instance = self.hold_instance(session)
            if instance.status not in (Status.CREATING, Status.MANAGING):
                raise Cancel
            request = self.narrow(share_requests.for_instance(session, instance, pools))
            pool = Placement(self.conf).choose(pools, request)
            instance.server = self.server_for(session, instance, pool)
            instance.backend, instance.pool, instance.zone = pool.host, pool.pool, pool.zone
            self.hand_over(pool.host)

    def server_for(self, session: Session, instance: Instance, pool: Candidate) -> Server | None:
        subnet = instance.network.subnet_in(pool.zone) if instance.network else None
        return servers.provide(session, pool.host, subnet) if subnet else None


class PlaceShare(CreatesShare, PlacesInstance):
    pass


class PlaceReplica(CreatesReplica, PlacesInstance):
    def narrow(self, request: Request) -> Request:
        return dataclasses.replace(request, avoid_zone=self.job.params["avoid_zone"])


class PlaceManagedShare(ManagesShare, PlacesInstance):
    def narrow(self, request: Request) -> Request:
        params = self.job.params
        return dataclasses.replace(request, host=params["host"], pool=params["pool"])

    def server_for(self, session: Session, instance: Instance, pool: Candidate) -> Server | None:
        if not (server_id := self.job.params["server_id"]):
            return super().server_for(session, instance, pool)
        server = rows.held(session, Server, server_id)
        if server.status != ServerStatus.ACTIVE:
            raise Invalid(f"Share server {server.id} is {server.status}.")
        if servers.is_in_a_migration(session, server):
            raise Invalid(f"Share server {server.id} is part of a migration.")
        return server


class CheckRoomToExtend(ResizesShare):
    def steps(self) -> Sequence[Step]:
        return [Step(self.check_room)]

    def check_room(self) -> None:
        with self.commit() as session:
            # The pools' room already allows for the new size.
            short = {pool.name for pool in share_requests.share_pools(session) if pool.room_gb < 0}
            share = self.share(session)
            for instance in share.instances:
                if instance.host in short:
                    self.leave_available()
                    raise NoValidHost(f"Its back end has no room for {share.pending_size} GB.")
            self.hand_over(share.primary.backend or "")


class PlaceMigration(Migrates):
    def steps(self) -> Sequence[Step]:
        return [Step(self.place)]

    def place(self) -> None:
        with self.commit() as session:
            pools = share_requests.hold_share_pools(session)
            subject = rows.lock(session, self.subject(session))
            if subject.task_state not in PHASE1:
                raise Cancel
            move = self.order.for_scheduler(subject)
            request = share_requests.for_move(session, move, pools)
            pool = Placement(self.conf).choose(pools, request)
            place = {"pool": pool.pool, "zone": pool.zone}
            self.job.result |= place | self._receiving_place(session, subject, pool)
            migration.update_instances(
                session,
                self.job.id,
                next_backend=pool.host,
                next_pool=pool.pool,
                next_server_id=self.job.result.get("destination_server_id"),
            )
            self.advance(session, "scheduled")
            self.hand_over(self.job.result["source"])

    def _receiving_place(
        self, session: Session, subject: migration.Subject, pool: Candidate
    ) -> dict[str, str | bool | None]:
        """A lone share joins a server as a new share would. A server's is the driver's choice."""
        if not pool.capabilities.get("driver_handles_share_servers"):
            return {"network_id": None}
        own = self.cargo(session).network_id
        network = rows.get(session, Network, self.order.network_id or own or "")
        if not (subnet := network.subnet_in(pool.zone)):
            raise NoValidHost(f"Share network {network.id} has no subnet in zone {pool.zone}.")
        place: dict[str, str | bool | None] = {"network_id": network.id, "subnet_id": subnet.id}
        if isinstance(subject, Share):
            server = servers.provide(session, pool.host, subnet)
            is_new = server.status == ServerStatus.CREATING
            place |= {"destination_server_id": server.id, "made_server": is_new}
        return place


WORK: tuple[type[Work], ...] = (
    PlaceShare,
    PlaceReplica,
    PlaceManagedShare,
    CheckRoomToExtend,
    PlaceMigration,
)
