"""Which of Tempest's modules run, and which of their tests may skip or fail."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Suite:
    modules: tuple[str, ...]
    plugin: str | None = None
    """Another release of the plugin than the one that is installed with Tempest."""


def _with_negatives(*modules: str) -> tuple[str, ...]:
    return tuple(name for module in modules for name in (module, f"{module}_negative"))


SUITES = {
    "workflows": Suite(
        (
            *_with_negatives(
                "admin.test_share_servers_migration",
                "test_replication",
                "test_replication_export_locations",
                "test_revert_to_snapshot",
            ),
            "test_replication_snapshots",
            "admin.test_replication",
            "admin.test_replication_actions",
        )
    ),
    "resources": Suite(
        (
            *_with_negatives(
                "test_shares",
                "test_shares_actions",
                "test_rules",
                "admin.test_share_servers",
                "admin.test_share_types",
            ),
            "test_microversions",
        )
    ),
    # From 3.2.0 the plugin skips these below microversion 2.96.
    "share-migration": Suite(
        _with_negatives("admin.test_migration"), plugin="manila-tempest-plugin==3.1.0"
    ),
}

ALLOWED_SKIPS = {
    r"^without-servers .*[Mm]ultitenan": "needs share servers, and runs with them",
    r"^with-servers .*servers = False": "needs no share servers, and runs without them",
    r"should be writable": "expects 202 for promoting an active replica, which Manila answers 200",
    r"multiple subnet tests|network allocation update": "several subnets in one zone",
    r"negative migration with replica": "for a driver that cannot move a server with replicas",
    r"Manage/Unmanage Snapshot": "adopting a snapshot",
    r"test_resync_share_replica.*\nDetails: {'code': 404": (
        "marked unstable upstream: a member replicates another project's share, and gets 404"
    ),
    r"(?i)(cephfs|glusterfs|hdfs|lustre|maprfs).* disabled": "protocols other than NFS and CIFS",
    r"(?i)user rule tests for nfs": "user rules on NFS; they run on CIFS",
    r"microversion '2\.(7[6-9]|[89][0-9])'": "microversions after 2.75",
    r"(?i)share group": "share groups",
    r"Host-assisted migration tests": "Manila's data service; the driver-assisted twin runs",
}
"""Why a test may skip, by a pattern for ``MODE TEST: REASON``."""

KNOWN_FAILURES = {
    r"test_soft_delete_(and_restore|share_has_been|share_with_invalid)": (
        "the recycle bin, for which the plugin has no switch"
    ),
}
"""Why a test fails, by a pattern for ``MODE TEST``. The run fails if one of these passes."""
