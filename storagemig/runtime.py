"""What the services of one process share."""

from collections.abc import Callable
from typing import TypeVar

from oslo_config import cfg

from storagemig.db import services
from storagemig.db.database import Database, Engine
from storagemig.rpc.bus import Bus, Unreachable
from storagemig.rpc.scheduler import SchedulerApi
from storagemig.states.jobs import SCHEDULER

T = TypeVar("T")


class Runtime:
    def __init__(
        self,
        conf: cfg.ConfigOpts,
        default_transport: str | None = None,
        engine: Engine | None = None,
    ) -> None:
        self.conf = conf
        self.bus = Bus(conf, default_transport)
        self.db = Database(conf, self.bus.publish, notifies=self.bus.notifies, engine=engine)

    def driver(self, host: str, interface: Callable[..., T]) -> T:
        """A back end's driver, called through its manager. Raises ``Unreachable`` if it is down."""
        self.check_is_up(host)
        return self.bus.client(host, interface)

    def check_is_up(self, host: str) -> None:
        with self.db.read() as session:
            if not services.host_is_up(session, host):
                raise Unreachable(f"the manager of {host}, which is down")

    def scheduler(self) -> SchedulerApi:
        with self.db.read() as session:
            if not any(map(services.is_up, services.every(session, SCHEDULER))):
                raise Unreachable("the scheduler, which is down")
        return self.bus.client(SCHEDULER, SchedulerApi)

    def __enter__(self) -> "Runtime":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self.bus.close()
        self.db.close()
