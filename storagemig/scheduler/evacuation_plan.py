"""Plans a destination for everything on a back end."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from storagemig.actions.migration import ask_driver
from storagemig.actions.migration_order import Order, explain_obstacle, resource_type, share_backend
from storagemig.db import migration, rows, servers, services, shares
from storagemig.db.database import Session
from storagemig.db.models.evacuations import Evacuation, Move
from storagemig.db.models.shares import Instance, Server
from storagemig.drivers.base import DriverError, TryAgain
from storagemig.drivers.share import ShareDriver
from storagemig.drivers.share_data import Migration
from storagemig.runtime import Runtime
from storagemig.scheduler import share_requests
from storagemig.scheduler.placement import NoValidHost, Placement
from storagemig.scheduler.request import Candidate, Request
from storagemig.states.evacuation import MoveStatus
from storagemig.states.shares import FAILED, ServerStatus, Status

_GB = 1 << 30
_NOT_PASSING = (*FAILED, Status.INACTIVE, Status.MIGRATING, Status.SERVER_MIGRATING)


@dataclass(eq=False)
class _Item:
    """Something that has to leave."""

    move: Move
    request: Request
    description: Migration
    has_snapshots: bool
    refusals: dict[str, str | None] = dataclasses.field(default_factory=dict)
    """The source's driver's answer for each destination that it has been asked about."""


def plan(runtime: Runtime, evacuation_id: str) -> list[Move]:
    with runtime.db.read() as session:
        host = rows.get(session, Evacuation, evacuation_id).host
        everywhere = share_requests.share_pools(session)
        items = [_item(session, host, cargo, everywhere) for cargo in _cargo(session, host)]
        backends = services.backends(session)
        zone = share_backend(session, host).zone
    driver = runtime.driver(host, ShareDriver)

    def refusal(item: _Item, pool: Candidate) -> str | None:
        if pool.name not in item.refusals:
            asked = dataclasses.replace(
                item.description, destination=backends[pool.host], destination_pool=pool.pool
            )
            order = Order(pool.host, preserve_snapshots=False)
            objections = order.objections(ask_driver(driver, asked), item.has_snapshots, asked)
            item.refusals[pool.name] = " ".join(objections) or None
        return item.refusals[pool.name]

    movable = [item for item in items if not item.move.error]
    for item in movable:
        _measure(driver, item)
    movable.sort(key=lambda item: (item.move.size_gb, item.move.bytes or 0), reverse=True)
    pools = [pool for pool in everywhere if pool.host != host]
    packer = _Packer(Placement(runtime.conf), zone, refusal)
    # Spreading leaves room to grow everywhere; packing tightly is the way to make more fit.
    outcomes = packer.pack(movable, pools, tightly=False)
    if _misfits(outcomes):
        outcomes = min(outcomes, packer.pack(movable, pools, tightly=True), key=_misfits)
    for item, outcome in zip(movable, outcomes, strict=True):
        if isinstance(outcome, Candidate):
            item.move.destination, item.move.status = outcome.name, MoveStatus.PENDING
        else:
            item.move.error = outcome
    moves = [item.move for item in movable] + [item.move for item in items if item not in movable]
    for position, move in enumerate(moves):
        move.position = position
    return moves


def _cargo(session: Session, host: str) -> list[migration.Cargo]:
    on_host = [
        one for one in servers.where(session, host=host) if one.status != ServerStatus.DELETING
    ]
    lone = [one for one in shares.without_servers(session, host) if one.status != Status.DELETING]
    return [*on_host, *lone]


def _item(session: Session, host: str, cargo: migration.Cargo, pools: Sequence[Candidate]) -> _Item:
    subject = cargo if isinstance(cargo, Server) else cargo.share
    order = Order(host, instance_id=cargo.id if isinstance(cargo, Instance) else None)
    request = share_requests.for_move(session, order.for_scheduler(subject), pools)
    move = Move(
        resource_type=resource_type(subject),
        resource_id=subject.id,
        instance_id=order.instance_id,
        name=None if isinstance(subject, Server) else subject.name,
        size_gb=int(request.size_gb),
        status=MoveStatus.BLOCKED,
        error=_lasting_obstacle(session, cargo),
    )
    return _Item(
        move,
        dataclasses.replace(request, host=None),
        order.for_driver(session, cargo, pool=""),
        migration.has_snapshots(session, cargo),
    )


def _lasting_obstacle(session: Session, cargo: migration.Cargo) -> str | None:
    """What will not clear by itself. A share that is merely busy is waited for."""
    if isinstance(cargo, Server) and cargo.status not in (
        ServerStatus.ACTIVE,
        ServerStatus.CREATING,
    ):
        return f"It is {cargo.status}."
    obstacle = migration.first_obstacle(session, cargo)
    if obstacle and obstacle.status in _NOT_PASSING:
        return explain_obstacle(obstacle)
    return None


def _measure(driver: ShareDriver, item: _Item) -> None:
    try:
        item.move.bytes = driver.bytes_used(item.description.instances)
    except TryAgain:
        raise
    except DriverError:
        item.move.bytes = None  # The driver's check will say what is wrong, if it lasts.


@dataclass(frozen=True)
class _Packer:
    placement: Placement
    home_zone: str | None
    refusal: Callable[[_Item, Candidate], str | None]

    def pack(
        self, items: Sequence[_Item], pools: Sequence[Candidate], *, tightly: bool
    ) -> list[Candidate | str]:
        """For each item its pool, or why it has none. Each takes room from those after it."""
        left = {pool.name: pool for pool in pools}
        outcomes: list[Candidate | str] = []
        for item in items:
            outcomes.append(outcome := self._place(item, list(left.values()), tightly))
            if isinstance(outcome, Candidate):
                left[outcome.name] = dataclasses.replace(
                    outcome,
                    room_gb=outcome.room_gb - item.move.size_gb,
                    free_gb=outcome.free_gb - (item.move.bytes or 0) / _GB,
                )
        return outcomes

    def _place(self, item: _Item, pools: Sequence[Candidate], tightly: bool) -> Candidate | str:
        try:
            ranked = self.placement.rank(pools, item.request)
        except NoValidHost as error:
            return str(error)
        ranked.sort(key=lambda pool: (pool.zone != self.home_zone, pool.room_gb if tightly else 0))
        reasons = []
        for pool in ranked:
            if (needed := (item.move.bytes or 0) / _GB) > pool.free_gb:
                reasons.append(f"{pool.host} has {pool.free_gb:.1f} GB free, not {needed:.1f}.")
            elif reason := self.refusal(item, pool):
                reasons.append(reason)
            else:
                return pool
        return reasons[0]


def _misfits(outcomes: Sequence[Candidate | str]) -> int:
    return sum(isinstance(outcome, str) for outcome in outcomes)
