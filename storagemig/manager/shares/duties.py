"""What the manager of a share back end does."""

import threading
from collections.abc import Mapping
from typing import Any

from storagemig import __version__
from storagemig.db import for_drivers, replicas, shares
from storagemig.drivers.base import Capability
from storagemig.drivers.share import ShareDriver
from storagemig.errors import StartupError
from storagemig.jobs.periodic import Periodic, attempt
from storagemig.jobs.work import Site
from storagemig.manager.duties import Duties
from storagemig.manager.shares import (
    access,
    lifecycle,
    migration,
    promote,
    replication,
    retired,
    revert,
    snapshots,
)
from storagemig.manager.shares.replica_health import ReplicaHealth

_DISCOVERED = {
    "snapshot_support": "create_snapshot",
    "create_share_from_snapshot_support": "create_share_from_snapshot",
    "revert_to_snapshot_support": "revert_to_snapshot",
    "migration_cancel": "share_server_migration_cancel",
    "migration_get_progress": "share_server_migration_get_progress",
}


class ShareDuties(Duties):
    interface = ShareDriver
    work = (
        lifecycle.CreateShare,
        lifecycle.ManageShare,
        lifecycle.ResizeShare,
        lifecycle.DeleteShare,
        lifecycle.UnmanageShare,
        lifecycle.DeleteServer,
        access.UpdateAccess,
        snapshots.CreateSnapshot,
        snapshots.DeleteSnapshot,
        revert.Revert,
        replication.CreateReplica,
        replication.UpdateReplica,
        replication.DeleteReplica,
        promote.Promote,
        migration.Migrate,
        retired.RetireCopy,
    )

    def __init__(self, site: Site, options: Any) -> None:
        super().__init__(site, options)
        self._driver = site.driver(ShareDriver)
        self.health = ReplicaHealth(site)
        style, offered = options.replication_type, self._driver.replication_types
        if style and style not in offered:
            raise StartupError(
                f"[{site.host.partition('@')[2]}] replication_type: the {options.driver} driver "
                f"offers {', '.join(sorted(offered)) or 'no replication'}, not {style}."
            )

    def capabilities(self) -> Mapping[str, Capability]:
        return {
            "vendor_name": "storagemig",
            "driver_version": __version__,
            "driver_handles_share_servers": self.options.driver_handles_share_servers,
            "replication_type": self.options.replication_type,
            "replication_domain": self.options.replication_domain,
            "mount_snapshot_support": False,
            **{
                capability: self._driver.implements(ShareDriver, call)
                for capability, call in _DISCOVERED.items()
            },
        }

    def start(self, periodic: Periodic) -> None:
        db, conf, host = self.site.runtime.db, self.site.runtime.conf, self.site.host
        with db.read() as session:
            instances = for_drivers.settled_on(session, host)
        exports = self._driver.ensure_shares(instances)
        with db.write() as session:
            shares.set_exports(session, shares.still_on(session, host, exports))
            secondaries = replicas.to_update(session, host)
        if secondaries:
            resume = threading.Thread(
                target=attempt, args=[lambda: self.health.update_each(secondaries)], daemon=True
            )
            resume.start()
        periodic.every(conf.replication.update_interval, self.health.update_all)
        periodic.every(conf.report_interval, self.health.refresh)

    def changed(self, resource_id: str) -> None:
        self.health.refresh(only=resource_id)
