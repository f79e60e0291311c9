"""The share driver interface.

Abstract calls are required. The others are optional, and the manager reports a capability when it
finds the call overridden.
"""

import abc
from collections.abc import Mapping

from storagemig.drivers.base import Driver, DriverError
from storagemig.drivers.share_data import (
    Adopted,
    Compatibility,
    Cutover,
    Exports,
    Instance,
    Migration,
    Progress,
    Promotion,
    ReplicaStatus,
    Server,
    Snapshot,
)


class Unsupported(DriverError):
    def __init__(self, message: str = "This back end's driver does not support that.") -> None:
        super().__init__(message)


class DataWouldNotFit(DriverError):
    """A shrink was refused because the share holds more than the new size."""


class Deferred(DriverError):
    """A cut-over, demote or revert did not happen, and everything is back as it was."""


class OverBudget(Deferred):
    """The cut-over backed off to keep the outage within its budget. It is tried again."""


class RetiredCopyChanged(DriverError):
    """Something wrote to a retired copy after the cut-over, so it is kept."""


class ShareDriver(Driver):
    """Serves shares. A pool's capabilities include ``storage_protocol``, such as ``NFS_CIFS``."""

    kind = "share"
    replication_types: frozenset[str] = frozenset()
    """The styles that a back end's ``replication_type`` option may name."""

    # Share servers

    def setup_server(self, server: Server) -> Mapping[str, str]:
        """Create a share server, and return its details."""
        return {}

    def teardown_server(self, server: Server) -> None:
        """Remove a share server. Data retired by a migration must outlive it."""

    # Shares

    @abc.abstractmethod
    def create_share(self, instance: Instance) -> Exports: ...

    @abc.abstractmethod
    def delete_share(self, instance: Instance) -> None: ...

    @abc.abstractmethod
    def resize_share(self, instance: Instance, size_gb: int) -> None:
        """Extend or shrink; raise ``DataWouldNotFit`` rather than lose anything."""

    @abc.abstractmethod
    def update_access(self, instance: Instance) -> tuple[str, ...]:
        """Put exactly ``instance.rules`` in force, and return the ids of any that cannot be.

        This never makes a fenced copy or a secondary writable.
        """

    @abc.abstractmethod
    def ensure_shares(self, instances: tuple[Instance, ...]) -> dict[str, Exports]:
        """Serve these instances with their rules, and return their exports by id.

        Called at start-up with all the back end's instances, and on the destination after a
        cut-over with those that arrived. Leave out any that is lost or in the middle of other
        work, and leave what is fenced fenced. One recorded as a secondary that still believes
        itself active missed a promote: fence it.
        """

    def bytes_used(self, instances: tuple[Instance, ...]) -> int | None:
        """What a move of these instances, snapshots included, would copy. None if unknown."""
        return None

    def manage_share(self, instance: Instance, path: str) -> Adopted:
        """Adopt existing data in place."""
        raise Unsupported

    def unmanage_share(self, instance: Instance) -> None:
        """Forget a share, and leave its data where it is."""
        raise Unsupported

    # Snapshots. These calls go to the active replica; secondaries follow it.

    def create_snapshot(self, instance: Instance, snapshot: Snapshot) -> None:
        raise Unsupported

    def delete_snapshot(self, instance: Instance, snapshot: Snapshot) -> None:
        raise Unsupported

    def create_share_from_snapshot(
        self, instance: Instance, parent: Instance, snapshot: Snapshot
    ) -> Exports:
        """The parent is on this back end, or on another of its replication domain."""
        raise Unsupported

    def revert_to_snapshot(self, instance: Instance, snapshot: Snapshot) -> None:
        """Restore the snapshot in place, size included. May raise ``Deferred``."""
        raise Unsupported

    def revert_to_replicated_snapshot(
        self, replicas: tuple[Instance, ...], instance: Instance, snapshot: Snapshot
    ) -> None:
        """Revert every active replica now. Secondaries catch up afterwards."""
        raise Unsupported

    # Replication. Each call goes to the back end of ``replica``; ``replicas`` is all of them.

    def create_replica(self, replicas: tuple[Instance, ...], replica: Instance) -> ReplicaStatus:
        """Start replicating, return at once, and call ``context.changed`` once caught up."""
        raise Unsupported

    def delete_replica(self, replicas: tuple[Instance, ...], replica: Instance) -> None:
        raise Unsupported

    def update_replica_state(
        self, replicas: tuple[Instance, ...], replica: Instance
    ) -> ReplicaStatus:
        """Make a secondary follow the active replica and its snapshots, and say how it stands.

        Repair a broken relationship if possible. Also called after whatever changes the active
        replica, its place or its snapshots, and after a restart. Do not wait for the transfer.
        """
        raise Unsupported

    def replica_statuses(self) -> dict[str, ReplicaStatus]:
        """How the secondaries that this driver follows stand now, by id. It must be cheap."""
        return {}

    def demote_replica(
        self, replicas: tuple[Instance, ...], replica: Instance, quiesce_wait: float | None = None
    ) -> bool:
        """Fence the active replica before a promote, or raise ``Deferred``.

        Writers get ``quiesce_wait`` seconds to let go, or else the driver's own default.
        Return False if its data is gone, which makes the promote a disaster promote.
        """
        raise Unsupported

    def restore_replica(self, replicas: tuple[Instance, ...], replica: Instance) -> None:
        """Undo ``demote_replica``, because the promote failed."""
        raise Unsupported

    def promote_replica(
        self, replicas: tuple[Instance, ...], replica: Instance, planned: bool
    ) -> Promotion:
        """Make a secondary active. If planned, the old active is fenced: sync from it first."""
        raise Unsupported

    # Migration. The first call goes to the destination, and the others to the source.

    def choose_share_server_compatible_for_migration(
        self, candidates: tuple[Server, ...], migration: Migration
    ) -> Server | None:
        """Pick one of the empty servers on the right network, or None for a new one."""
        return None

    def share_server_migration_check_compatibility(self, migration: Migration) -> Compatibility:
        return Compatibility(False, reasons=("The source's driver cannot migrate shares.",))

    def share_server_migration_start(self, migration: Migration) -> None:
        """Start phase 1, return at once, and call ``context.wake_job`` when it ends or fails."""
        raise Unsupported

    def share_server_migration_continue(self, migration: Migration) -> bool:
        """Apply the controls, resume after a restart, and say whether phase 1 is done.

        Still called after it is done, until the cut-over. Raise if the copy has failed.
        """
        raise Unsupported

    def share_server_migration_complete(self, migration: Migration) -> Cutover:
        """Fence the source, copy the rest, make it durable, and switch.

        ``ensure_shares`` on the destination then gives the new exports. ``Deferred`` returns the
        migration to the end of phase 1. After any other error the source should still be usable,
        and the copy stays as it is until the operator has it cancelled.
        """
        raise Unsupported

    def share_server_migration_cancel(self, migration: Migration) -> None:
        """Stop, remove what was copied, and leave the source as it was. Also cleans up failures.

        Raise rather than remove a destination that has been switched to, or whose source is lost.
        """
        raise Unsupported

    def share_server_migration_get_progress(self, migration: Migration) -> Progress:
        raise Unsupported

    def check_retired_copy(self, migration: Migration) -> None:
        """Raise ``RetiredCopyChanged`` if the source has changed since the cut-over."""

    def delete_retired_copy(self, migration: Migration) -> None:
        """Delete the source's data, unless it raises ``RetiredCopyChanged``."""
