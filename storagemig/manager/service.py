"""The manager of one back end."""

import contextlib
import dataclasses
import functools
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from storagemig.conf.loading import BackendConfig
from storagemig.db import services
from storagemig.drivers.base import DriverContext, DriverError
from storagemig.errors import StartupError
from storagemig.jobs import periodic
from storagemig.jobs.runner import Runner
from storagemig.jobs.work import Site
from storagemig.manager.duties import Duties
from storagemig.manager.object_pools import ObjectPoolDuties
from storagemig.manager.shares.duties import ShareDuties
from storagemig.manager.volumes import VolumeDuties
from storagemig.runtime import Runtime

DUTIES: dict[str, type[Duties]] = {
    "share": ShareDuties,
    "object": ObjectPoolDuties,
    "volume": VolumeDuties,
}


class Manager:
    def __init__(self, runtime: Runtime, backend: BackendConfig) -> None:
        self.host = backend.host
        self._runtime = runtime
        self._options = backend.options
        self._name = backend.host.partition("@")[2]
        self._changes = ThreadPoolExecutor(1, f"changes-{self.host}")
        self._changed_ids: set[str] = set()
        self._lock = threading.Lock()
        self._running = contextlib.ExitStack()
        context = DriverContext(
            host=self.host,
            options=backend.options,
            state_dir=Path(runtime.conf.state_dir) / "backends" / self._name,
            wake_job=lambda job_id: self.runner.wake(job_id),
            changed=self._note_change,
        )
        with self._naming_the_backend():
            self.driver = backend.driver(context)
        site = Site(runtime, self.host, self.driver)
        self.duties = DUTIES[self.driver.kind](site, backend.options)
        self.runner: Runner = Runner(site, self.duties.work)

    def start(self) -> None:
        """Serve calls. Jobs wait for ``runner.start``."""
        runtime, later, tasks = self._runtime, self._running.callback, periodic.Periodic()
        # These run in reverse. The driver stops before the drain, to end steps that wait on it.
        later(self._changes.shutdown, cancel_futures=True)
        later(self.runner.drain)
        with self._naming_the_backend():
            self.driver.start()
            later(self.driver.stop)
            later(self.runner.stop)
            later(tasks.stop)
            self.report(is_ready=False)
            self.duties.start(tasks)
        later(runtime.bus.listen(self.host, self.runner.wake, self.driver, self.duties.interface))
        self.report()
        tasks.every(runtime.conf.report_interval, self.report)

    def stop(self) -> None:
        self._running.close()

    def report(self, *, is_ready: bool = True) -> None:
        common = {
            "share_backend_name": self._options.share_backend_name or self._name.upper(),
            "reserved_percentage": self._options.reserved_percentage,
            **self.duties.capabilities(),
        }
        report = self.driver.report()
        pools = tuple(
            dataclasses.replace(pool, capabilities={**common, **pool.capabilities})
            for pool in report.pools
        )
        with self._runtime.db.write() as session:
            services.report(
                session,
                self.host,
                self._runtime.conf.service_down_time if is_ready else None,
                kind=self.driver.kind,
                zone=self._options.availability_zone,
                driver=self._options.driver.lower(),
                report=dataclasses.replace(report, pools=pools),
            )

    def _note_change(self, resource_id: str) -> None:
        with self._lock, contextlib.suppress(RuntimeError):  # which means that it has stopped
            if resource_id not in self._changed_ids:
                self._changed_ids.add(resource_id)
                self._changes.submit(self._handle_change, resource_id)

    def _handle_change(self, resource_id: str) -> None:
        with self._lock:
            self._changed_ids.discard(resource_id)
        periodic.attempt(functools.partial(self.duties.changed, resource_id))

    @contextlib.contextmanager
    def _naming_the_backend(self) -> Iterator[None]:
        try:
            yield
        except (DriverError, OSError) as error:
            raise StartupError(f"[{self._name}] {error}") from error


class Managers:
    """The managers of one process."""

    def __init__(self, runtime: Runtime, backends: Sequence[BackendConfig]) -> None:
        self.by_host = {backend.host: Manager(runtime, backend) for backend in backends}
        self._running = contextlib.ExitStack()

    def start(self) -> None:
        for manager in self.by_host.values():
            self._running.callback(manager.stop)
            manager.start()
        # Only now, because a job may need another of these back ends.
        for manager in self.by_host.values():
            self._running.callback(manager.runner.stop)
            manager.runner.start()

    def stop(self) -> None:
        self._running.close()
