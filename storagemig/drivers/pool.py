"""The object-pool driver interface.

A back end reports one ``base.Pool``: its cluster, whose capability ``max_object_bytes`` limits what
the API puts. ``osds`` and ``max_pg_num``, if given, limit the pools that are placed on it.

Once a migration is recorded as complete, the service sends calls for the source to the target.
Until then they name the source, and the driver finds each object wherever it is.
"""

import abc
from typing import ClassVar

from storagemig.drivers.base import Driver, DriverError
from storagemig.drivers.pool_data import (
    Compatibility,
    Cutover,
    ObjectInfo,
    ObjectPool,
    PoolMigration,
    PoolState,
    Progress,
)


class NotFound(DriverError):
    """There is no such pool, object or snapshot."""


class TooLarge(DriverError):
    """The object, or the pool with it, is past a limit. Nothing was written."""


class Refused(DriverError):
    """The request conflicts with how things stand, and nothing was changed."""


class PoolDriver(Driver):
    kind = "object"
    volatile: ClassVar[bool] = False
    """Objects do not outlive the process."""
    nondisruptive: ClassVar[bool] = False
    """Clients follow a migration by themselves, so it completes without the operator."""

    # Pools

    @abc.abstractmethod
    def create_pool(self, pool: ObjectPool) -> PoolState: ...

    @abc.abstractmethod
    def delete_pool(self, pool: ObjectPool) -> None:
        """Delete a pool with its objects, or the stub that a migrated one left."""

    @abc.abstractmethod
    def describe_pool(self, pool: ObjectPool) -> PoolState:
        """Called for every request that shows the pool, so it must be cheap."""

    @abc.abstractmethod
    def set_pg_num(self, pool: ObjectPool, pg_num: int) -> None: ...

    def ensure_pools(self, pools: tuple[ObjectPool, ...]) -> None:
        """Called at start-up. A volatile driver creates these pools again, empty.

        Stubs and the targets of unfinished migrations are left out: ``migration_start`` is
        repeated for those.
        """

    def manage_pool(self, native_name: str) -> PoolState:
        """Find a pool that storagemig did not create, and change nothing in it."""
        raise Refused("This back end has no pools but storagemig's own; create one instead.")

    @abc.abstractmethod
    def create_snapshot(self, pool: ObjectPool, name: str) -> None:
        """Raise ``Refused`` if the name is taken."""

    @abc.abstractmethod
    def delete_snapshot(self, pool: ObjectPool, name: str) -> None:
        """Raise ``NotFound`` if there is none."""

    # Objects

    @abc.abstractmethod
    def put_object(self, pool: ObjectPool, name: str, data: bytes) -> None:
        """Replace the object's data, all at once."""

    @abc.abstractmethod
    def get_object(self, pool: ObjectPool, name: str, snapshot: str | None) -> bytes: ...

    @abc.abstractmethod
    def delete_object(self, pool: ObjectPool, name: str) -> None:
        """Raise ``NotFound`` if there is none."""

    @abc.abstractmethod
    def list_objects(
        self, pool: ObjectPool, marker: str | None, limit: int
    ) -> tuple[ObjectInfo, ...]:
        """The objects that follow the name ``marker``, which need not exist, in listing order."""

    # Migration

    @abc.abstractmethod
    def migration_check(self, migration: PoolMigration) -> Compatibility: ...

    @abc.abstractmethod
    def migration_start(self, migration: PoolMigration) -> PoolState:
        """Create the empty target, start moving in the background, and return the target's state.

        Repeated whenever a manager takes the job up, to resume. Call ``context.wake_job`` when
        the migration is done, halts or has been cancelled. ``Refused`` leaves no target behind.
        """

    @abc.abstractmethod
    def migration_continue(self, migration: PoolMigration) -> Progress:
        """Apply the controls, and say how it stands. It must be cheap.

        When this returns with ``paused`` set, no further object starts to move. Still called
        once it is done, and while it is being cancelled.
        """

    @abc.abstractmethod
    def migration_complete(self, migration: PoolMigration) -> Cutover:
        """Switch to the target, once ``Progress.done``. A nondisruptive driver only tidies up.

        ``Refused`` switches nothing, and returns the migration to the end of phase 1.
        """

    @abc.abstractmethod
    def migration_cancel(self, migration: PoolMigration) -> bool:
        """Start undoing, paused or not, and say whether the source is whole and the target gone.

        Repeated until it says so, also for a migration that never started or that a restart made
        the driver forget. Raise ``Refused`` if it is too late, and the migration completes.
        """

    def check_retired_pool(self, migration: PoolMigration) -> tuple[str, ...]:
        """Name some of the objects that changed in the source after the cut-over."""
        return ()

    def delete_retired_pool(self, migration: PoolMigration) -> None:
        """Delete what ``Cutover.retired`` named, changed or not."""
