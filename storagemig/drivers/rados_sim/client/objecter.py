"""Sends each operation to the pool, PG and OSD that has its object, until one answers."""

from collections import Counter, OrderedDict
from dataclasses import dataclass, field
from typing import NamedTuple

from storagemig.drivers import placement
from storagemig.drivers.rados_sim import messages
from storagemig.drivers.rados_sim.client.watermarks import Watermark
from storagemig.drivers.rados_sim.network import Network, osd_address
from storagemig.drivers.rados_sim.objects import Key
from storagemig.drivers.rados_sim.operations import Failure, List, Operation, Read, Result
from storagemig.drivers.rados_sim.osdmap import Migration, OsdMap, PgId, Pool, Replicated
from storagemig.drivers.rados_sim.tasks import Future


class Route(NamedTuple):
    pool: Pool
    stop: int = placement.POSITIONS
    """The position up to which objects are certainly in the same pool."""
    watermark: Watermark | None = None
    """Set if the operation goes to a PG that is migrating."""


@dataclass(slots=True)
class Request:
    tid: int
    pool: int
    key: Key
    operation: Operation
    ordered: bool
    balanced: bool
    result: Future[Result] = field(default_factory=Future)
    attempt: int = 0
    sent_to: tuple[PgId, int] | None = None
    """A PG and its interval."""
    watermark: Watermark | None = None


class Objecter:
    def __init__(
        self, network: Network, address: str, osdmap: OsdMap, *, stall: bool, rogue: bool
    ) -> None:
        self.map = osdmap
        self.counters: Counter[str] = Counter()
        self._network = network
        self._address = address
        self._stall = stall
        self._rogue = rogue
        self._requests: OrderedDict[int, Request] = OrderedDict()
        self._watermarks: dict[tuple[int, int], Watermark] = {}
        """By migration and PG."""

    def submit(self, pool: int, key: Key, operation: Operation) -> Future[Result]:
        self.counters["operations"] += 1
        if isinstance(operation, Read):
            ordered, balanced = operation.rwordered, operation.balanced and not operation.rwordered
        else:
            ordered, balanced = not isinstance(operation, List), False
        request = Request(self.counters["operations"], pool, key, operation, ordered, balanced)
        self._requests[request.tid] = request
        self._send(request)
        return request.result

    def map_changed(self, osdmap: OsdMap) -> None:
        """Send again, oldest first, whatever now belongs to another PG or interval."""
        self.map = osdmap
        active = {(each.id, pg) for each in osdmap.migrations.values() for pg in each.active}
        self._watermarks = {key: mark for key, mark in self._watermarks.items() if key in active}
        failed = []
        for request in list(self._requests.values()):
            route = self._route(request)
            if isinstance(route, Failure):
                failed.append((request, route))
            elif request.sent_to != _interval(route.pool, request.key):
                self._send(request)
        for watermark in list(self._watermarks.values()):
            self._settle(watermark)
        for request, failure in failed:
            self._finish(request, failure)

    def replied(self, reply: messages.OpReply | messages.Bounce | messages.AskPrimary) -> None:
        request = self._requests.get(reply.tid)
        if request is None or request.attempt != reply.attempt:
            return
        if isinstance(reply, messages.AskPrimary):
            request.balanced = False
            self._send(request)
            return
        watermark = request.watermark
        self._withdraw(request)
        if watermark and reply.watermark is not None:
            watermark.known = max(watermark.known, reply.watermark)
        if isinstance(reply, messages.Bounce):
            self.counters["bounces"] += 1
            self._send(request)
        if watermark:
            self._settle(watermark)
        if isinstance(reply, messages.OpReply):
            self._finish(request, reply.result)

    def _route(self, request: Request) -> Route | Failure:
        pools = self.map.pools
        pool = pools.get(request.pool)
        if pool is None:
            return Failure.NO_POOL
        if pool.redirect is not None:
            pool = pools[pool.redirect]
        migration = self.map.migrations.get(pool.id)
        if migration is None:
            return Route(pool)
        if pool.id == migration.new_pool:
            return Route(pool) if self._rogue else Failure.MIGRATION_TARGET
        return self._route_in_migration(request, migration)

    def _route_in_migration(self, request: Request, migration: Migration) -> Route:
        source, target = self.map.pools[migration.source], self.map.pools[migration.target]
        position = request.key[0]
        number = source.pg_at(position)
        stop = placement.pg_range(number, source.pg_num).stop
        if migration.scope is not None:
            stop = min(stop, migration.scope.next_edge(position))
            if position not in migration.scope:
                return Route(target, stop)
        if number < migration.unstarted:
            return Route(source, stop)
        if number not in migration.active:
            return Route(target, stop)
        watermark = self._watermarks.setdefault((migration.id, number), Watermark())
        below = watermark.settled if request.ordered and self._stall else watermark.known
        # With the stall off, what is already on its way to the source is left to be bounced.
        if position < below and request.tid not in watermark.at_source:
            return Route(target, min(stop, below))
        return Route(source, stop, watermark)

    def _send(self, request: Request) -> None:
        self._withdraw(request)
        route = self._route(request)
        if isinstance(route, Failure):
            self._finish(request, route)
            return
        position = request.key[0]
        request.watermark = watermark = route.watermark
        if watermark and request.ordered:
            if watermark.stalls(position):
                self.counters["stalls"] += 1
                watermark.stalled[request.tid] = position
                return
            watermark.at_source[request.tid] = position
        request.sent_to = pgid, _ = _interval(route.pool, request.key)
        acting = route.pool.pgs[pgid.pg].acting
        if not acting:
            return
        spread = request.balanced and isinstance(route.pool.layout, Replicated)
        member = self._network.random.choice(acting) if spread else acting[0]
        op = messages.Op(
            self.map.epoch,
            pgid,
            member.shard,
            request.tid,
            request.attempt,
            next(iter(self._requests)),
            request.key,
            request.operation,
            route.stop,
        )
        self._network.send(self._address, osd_address(member.osd), op)

    def _withdraw(self, request: Request) -> None:
        """From now on, a reply to the last attempt is ignored."""
        if request.watermark:
            request.watermark.at_source.pop(request.tid, None)
            request.watermark.stalled.pop(request.tid, None)
        request.attempt += 1
        request.sent_to = request.watermark = None

    def _settle(self, watermark: Watermark) -> None:
        for tid in watermark.settle():
            self._send(self._requests[tid])

    def _finish(self, request: Request, result: Result) -> None:
        del self._requests[request.tid]
        request.result.resolve(result)


def _interval(pool: Pool, key: Key) -> tuple[PgId, int]:
    number = pool.pg_at(key[0])
    return PgId(pool.id, number), pool.pgs[number].since
