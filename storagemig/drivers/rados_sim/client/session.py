"""A client's connection to the cluster."""

import itertools
from typing import Any

from storagemig.drivers.rados_sim import commands, messages
from storagemig.drivers.rados_sim.client.handle import PoolHandle
from storagemig.drivers.rados_sim.client.objecter import Objecter
from storagemig.drivers.rados_sim.errors import NotFound, RadosError, Refused
from storagemig.drivers.rados_sim.network import MONITOR, Network
from storagemig.drivers.rados_sim.osdmap import OsdMap
from storagemig.drivers.rados_sim.tasks import Future


class Client:
    def __init__(
        self, network: Network, address: str, level: int, *, stall: bool, rogue: bool
    ) -> None:
        self.address = address
        self._network = network
        self._answers: dict[int, Future[Any]] = {}
        self._call_ids = itertools.count()
        self._greeting: Future[OsdMap | messages.Rejected] = Future()
        network.connect(address, self._receive)
        network.send(address, MONITOR, messages.Subscribe(level))
        network.run_until(lambda: self._greeting.done)
        if isinstance(self._greeting.value, messages.Rejected):
            network.disconnect(address)
            raise Refused(self._greeting.value.reason)
        self.objecter = Objecter(network, address, self._greeting.value, stall=stall, rogue=rogue)

    def close(self) -> None:
        self._network.disconnect(self.address)
        self._network.send(self.address, MONITOR, messages.Unsubscribe())

    def open(self, name: str, namespace: str = "") -> PoolHandle:
        """The handle stays good through any number of migrations."""
        self.command(commands.GetMap())
        pool = self.objecter.map.named(name)
        if pool is None:
            raise NotFound(f"There is no pool {name}.")
        return PoolHandle(self._network, self.objecter, pool.id, namespace)

    def command(self, command: commands.Command) -> Any:
        """Run the cluster until the monitor has answered."""
        call_id = next(self._call_ids)
        answer = self._answers[call_id] = Future()
        self._network.send(self.address, MONITOR, messages.MonitorCall(call_id, command))
        self._network.run_until(lambda: answer.done)
        if isinstance(answer.value, RadosError):
            raise answer.value
        return answer.value

    def _receive(self, sender: str, message: object) -> None:
        match message:
            case messages.OpReply() | messages.Bounce() | messages.AskPrimary():
                self.objecter.replied(message)
            case OsdMap() | messages.Rejected() if not self._greeting.done:
                self._greeting.resolve(message)
            case OsdMap():
                self.objecter.map_changed(message)
            case messages.MonitorAnswer(call_id, value):
                self._answers.pop(call_id).resolve(value)
