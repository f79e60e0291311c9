"""What a running OSD gives its PGs: the map, messages, timers and the work queue."""

from collections import Counter
from collections.abc import Callable, Container
from typing import Any

from storagemig.drivers.rados_sim.messages import Answer, Call
from storagemig.drivers.rados_sim.network import MONITOR, Network, osd_address
from storagemig.drivers.rados_sim.osd.disk import Disk
from storagemig.drivers.rados_sim.osd.queue import WorkQueue
from storagemig.drivers.rados_sim.osdmap import Member, OsdMap, PgId
from storagemig.drivers.rados_sim.settings import Settings
from storagemig.drivers.rados_sim.tasks import Future


class Host:
    def __init__(self, network: Network, settings: Settings, disk: Disk, run: int) -> None:
        self.settings = settings
        self.disk = disk
        self.address = osd_address(disk.osd)
        self.queue = WorkQueue(settings.object_time, self.call_later)
        self.counters: Counter[str] = Counter()
        self.oldest_tids: dict[str, int] = {}
        """For each client, the first operation that it may still send again."""
        self._network = network
        self._calls: dict[int, tuple[PgId, Future[Any]]] = {}
        # Answers to an earlier run of this OSD may still be on their way.
        self._last_call = run << 48

    @property
    def map(self) -> OsdMap:
        return self.disk.map

    @property
    def now(self) -> float:
        return self._network.now

    def send(self, receiver: str, message: object) -> None:
        self._network.send(self.address, receiver, message)

    def tell_monitor(self, message: object) -> None:
        self._network.send(self.address, MONITOR, message)

    def call_later(self, delay: float, callback: Callable[[], None]) -> None:
        self._network.call_later(self.address, delay, callback)

    def tell(self, pgid: PgId, since: int, member: Member, body: object, id_: int = 0) -> None:
        call = Call(self.map.epoch, pgid, since, member.shard, id_, body)
        self._network.send(self.address, osd_address(member.osd), call)

    def call(self, pgid: PgId, since: int, member: Member | None, body: object) -> Future[Any]:
        """Ask a PG's member. The answer is None if the PG's interval ends first."""
        answer: Future[Any] = Future()
        if not self.map.in_interval(pgid, since):
            answer.resolve(None)
            return answer
        self._last_call += 1
        self._calls[self._last_call] = pgid, answer
        if member is not None:
            self.tell(pgid, since, member, body, self._last_call)
        return answer

    def answered(self, answer: Answer) -> None:
        if call := self._calls.pop(answer.id, None):
            call[1].resolve(answer.value)

    def fail_calls(self, ended: Container[PgId]) -> None:
        for id_ in [id_ for id_, (pgid, _) in self._calls.items() if pgid in ended]:
            self.answered(Answer(id_, None))
