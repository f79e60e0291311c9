"""Plays the manager's part: starts back ends of one driver, and calls them in the right order."""

import dataclasses
import tempfile
import time
import unittest
import uuid
from collections.abc import Callable, Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

from storagemig.drivers.base import Backend, DriverContext
from storagemig.drivers.share import ShareDriver
from storagemig.drivers.share_data import (
    Exports,
    Instance,
    Migration,
    Promotion,
    ReplicaStatus,
    Server,
    Snapshot,
)

T = TypeVar("T")

# A mixin at run time, so that a test loader does not collect the contract itself.
if TYPE_CHECKING:
    _TestCase = unittest.TestCase
else:
    _TestCase = object


def new_id() -> str:
    return str(uuid.uuid4())


class Rig(_TestCase):
    driver_class: ClassVar[type[ShareDriver]]
    carries_data: ClassVar[bool] = False
    """Set this, and override ``write`` and ``read``, to have content checked as well."""
    patience: ClassVar[float] = 60.0
    """Seconds to wait for a copy of a few small files."""

    def settings(self, name: str) -> Mapping[str, Any]:
        """The options of the back end with this name, where they differ from the defaults."""
        return {}

    def write(self, exports: Exports, name: str, content: bytes) -> None:
        """Write a file as a client would. Raise ``OSError`` if that is refused."""

    def read(self, exports: Exports, name: str) -> bytes | None:
        """Read a file as a client would, or return None if there is none."""
        return None

    def setUp(self) -> None:
        super().setUp()
        scratch = tempfile.TemporaryDirectory(prefix="storagemig-contract-")
        self.addCleanup(scratch.cleanup)
        self.scratch = Path(scratch.name).resolve()
        self.woken: set[str] = set()
        self.changed: set[str] = set()
        self._drivers: dict[str, ShareDriver] = {}
        self._machine = new_id()[:8]
        self.addCleanup(self.stop_drivers)

    # Back ends

    def driver(self, name: str) -> ShareDriver:
        if name not in self._drivers:
            driver = self.new_driver(name)
            driver.start()
            self._drivers[name] = driver
        return self._drivers[name]

    def new_driver(self, name: str) -> ShareDriver:
        options = {
            "driver": self.driver_class.__name__.lower(),
            "availability_zone": name,
            "share_backend_name": name,
            "driver_handles_share_servers": True,
            "replication_type": self.replication_type(),
            "replication_domain": "contract",
            "reserved_percentage": 0,
            **{option.dest: option.default for option in self.driver_class.options},
            **self.settings(name),
        }
        return self.driver_class(
            DriverContext(
                host=f"{self._machine}@{name}",
                options=SimpleNamespace(**options),
                state_dir=self.scratch / "backends" / name,
                wake_job=self.woken.add,
                changed=self.changed.add,
            )
        )

    def restart(self, name: str) -> ShareDriver:
        self._drivers.pop(name).stop()
        return self.driver(name)

    def driver_of(self, instance: Instance) -> ShareDriver:
        return self.driver(instance.backend.host.partition("@")[2])

    def place(self, name: str) -> tuple[Backend, str]:
        driver = self.driver(name)
        report = driver.report()
        backend = Backend(driver.context.host, driver.context.options.driver, report.address)
        return backend, report.pools[0].name

    def replication_type(self) -> str | None:
        """The style with secondaries that the contract exercises."""
        styles = self.driver_class.replication_types
        return next((style for style in ("readable", "dr") if style in styles), None)

    def require(self, *calls: str) -> None:
        for call in calls:
            if getattr(self.driver_class, call) is getattr(ShareDriver, call):
                self.skipTest(f"the driver has no {call}")

    def stop_drivers(self) -> None:
        for driver in self._drivers.values():
            driver.stop()

    # Shares

    def server(self, name: str) -> Server:
        server = Server(new_id(), network_id="network")
        return dataclasses.replace(server, details=self.driver(name).setup_server(server))

    def instance(self, name: str = "a", **fields: Any) -> Instance:
        """An instance that the driver has not heard of yet."""
        backend, pool = self.place(name)
        return dataclasses.replace(Instance(new_id(), new_id(), 1, backend, pool), **fields)

    def share(self, name: str = "a", **fields: Any) -> tuple[Instance, Exports]:
        instance = self.instance(name, **fields)
        return instance, self.driver(name).create_share(instance)

    def snapshot(self, instance: Instance) -> Instance:
        """Take a snapshot, and return the instance with it as its last."""
        snapshot = Snapshot(new_id(), instance.size_gb)
        self.driver_of(instance).create_snapshot(instance, snapshot)
        return dataclasses.replace(instance, snapshots=(*instance.snapshots, snapshot))

    def exports(self, instance: Instance) -> Exports:
        return self.driver_of(instance).ensure_shares((instance,))[instance.id]

    # Migration

    def migration(self, *instances: Instance, to: str = "b", **fields: Any) -> Migration:
        return Migration(new_id(), instances, *self.place(to), **fields)

    def copy(self, migration: Migration) -> None:
        """Run phase 1."""
        source = self.driver_of(migration.instances[0])
        source.share_server_migration_start(migration)
        self.until(lambda: source.share_server_migration_continue(migration), "phase 1")

    def arrived(self, migration: Migration) -> tuple[Instance, ...]:
        server = migration.destination_server
        return tuple(
            dataclasses.replace(
                instance,
                backend=migration.destination,
                pool=migration.destination_pool,
                server_id=server.id if server else None,
            )
            for instance in migration.instances
        )

    def move(self, instance: Instance, to: str) -> Instance:
        migration = self.migration(instance, to=to)
        self.copy(migration)
        self.driver_of(instance).share_server_migration_complete(migration)
        (moved,) = self.arrived(migration)
        self.exports(moved)
        return moved

    # Replication

    def replica(self, active: Instance, name: str = "b") -> Instance:
        backend, pool = self.place(name)
        replica = dataclasses.replace(active, id=new_id(), backend=backend, pool=pool, active=False)
        self.driver(name).create_replica((active, replica), replica)
        return replica

    def catch_up(self, active: Instance, replica: Instance) -> ReplicaStatus:
        """Wait until the replica holds everything that was written before this call."""
        asked = time.time()

        def caught_up() -> ReplicaStatus | None:
            status = self.driver_of(replica).update_replica_state((active, replica), replica)
            return status if not status.problem and (status.last_synced_at or 0) >= asked else None

        return self.until(caught_up, "the replica to catch up")

    def promote(
        self, active: Instance, replica: Instance, planned: bool = True
    ) -> tuple[Instance, Instance, Promotion]:
        """Return the new active replica, the old one, and the driver's answer."""
        epoch = max(active.epoch, replica.epoch) + 1
        replicas = active, replica = tuple(
            dataclasses.replace(each, epoch=epoch) for each in (active, replica)
        )
        planned = planned and self.driver_of(active).demote_replica(replicas, active)
        promotion = self.driver_of(replica).promote_replica(replicas, replica, planned)
        promoted = dataclasses.replace(replica, active=True)
        return promoted, dataclasses.replace(active, active=False), promotion

    # Checks

    def until(self, condition: Callable[[], T | None], what: str) -> T:
        deadline = time.monotonic() + self.patience
        while not (value := condition()):
            if time.monotonic() > deadline:
                self.fail(f"Timed out waiting for {what}")
            time.sleep(0.01)
        return value

    def assert_holds(self, exports: Exports, name: str, content: bytes | None) -> None:
        self.assertTrue(any(export.preferred for export in exports), "no preferred export")
        if self.carries_data:
            self.assertEqual(content, self.read(exports, name))

    def assert_refuses_writes(self, exports: Exports) -> None:
        if self.carries_data:
            self.assertRaises(OSError, self.write, exports, "refused", b"lost if accepted")
