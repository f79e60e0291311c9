"""Every option of storagemig's own, by group."""

import socket

from oslo_config import cfg, types

from storagemig.drivers.base import Driver

_WORD = types.String(regex=r"^[A-Za-z0-9][A-Za-z0-9_.-]*$", max_length=100)


def _choice(**meanings: str) -> types.String:
    return types.String(choices=list(meanings.items()), ignore_case=True)


SERVICE = [
    cfg.Opt(
        "host",
        type=_WORD,
        default=socket.gethostname(),
        sample_default="<this machine's name>",
        help="The first half of each back end's name, HOST@BACKEND. Managers that serve the same "
        "back ends must share it.",
    ),
    cfg.StrOpt("state_dir", default="/var/lib/storagemig", help="Where drivers keep their state."),
    cfg.Opt(
        "enabled_backends",
        type=types.List(item_type=_WORD),
        default=[],
        help="The back ends that this manager serves. Each has a section of the same name.",
    ),
    cfg.Opt(
        "concurrency",
        type=_choice(
            threads="Native threads.", eventlet="Green threads. Needs the eventlet extra."
        ),
        default="threads",
        help="What the services run on.",
    ),
    cfg.FloatOpt(
        "report_interval",
        default=10,
        min=0.05,
        help="Seconds between a service's reports that it is alive, and of its room.",
    ),
    cfg.FloatOpt(
        "service_down_time",
        default=60,
        min=0.1,
        help="Seconds without a report after which a service counts as down.",
    ),
    cfg.StrOpt("default_share_type", default="default", help="The type of a share given none."),
]

API = [
    cfg.HostAddressOpt("bind_host", default="127.0.0.1", help="The address to listen on."),
    cfg.PortOpt("port", default=8786, help="The port to listen on."),
    cfg.Opt(
        "auth",
        type=_choice(
            token="One administrator's token, kept in the state directory.",
            noauth="For tests, on loopback only.",
            keystone="Needs the keystone extra and [keystone_authtoken].",
        ),
        default="token",
        help="How callers are identified.",
    ),
    cfg.StrOpt("tls_cert_file", help="A PEM certificate chain. Setting it turns TLS on."),
    cfg.StrOpt("tls_key_file", help="The certificate's private key, if it is in another file."),
    cfg.IntOpt("threads", default=16, min=1, help="Requests served at once by one process."),
    cfg.IntOpt("max_body_size", default=114688, min=1024, help="Bytes in a JSON request body."),
    cfg.IntOpt("max_page_size", default=1000, min=1, help="Items in one page of a list."),
]

JOBS = [
    cfg.IntOpt("workers", default=16, min=1, help="Jobs that one back end runs at once."),
    cfg.FloatOpt(
        "lease_time",
        default=30,
        min=0.2,
        help="Seconds after which a silent service's jobs are taken over. It must be well above "
        "the difference between the services' clocks.",
    ),
    cfg.FloatOpt(
        "reconcile_interval",
        default=10,
        min=0.05,
        help="Seconds between searches for jobs whose wake-up was lost or whose owner died.",
    ),
    cfg.IntOpt(
        "max_attempts",
        default=5,
        min=1,
        help="A job fails once its service has died in the same step this many times.",
    ),
    cfg.FloatOpt(
        "wait_timeout",
        default=1800,
        min=0.1,
        help="Seconds that a job waits for a service or a driver that is not ready before it "
        "fails. A job that is past its point of no return waits for ever.",
    ),
    cfg.IntOpt(
        "history_days",
        default=90,
        min=1,
        max=10_000,
        help="Days that user messages, and jobs and evacuations that have ended, are kept.",
    ),
]

SCHEDULER = [
    cfg.ListOpt(
        "filters",
        default=["service", "zone", "capabilities", "replication", "capacity"],
        help="Filters that a pool must pass, from the storagemig.scheduler.filters entry points.",
    ),
    cfg.ListOpt(
        "weighers",
        default=["capacity"],
        help="Weighers that rank pools, from the storagemig.scheduler.weighers entry points.",
    ),
]

MIGRATION = [
    cfg.FloatOpt(
        "poll_interval",
        default=1,
        min=0.01,
        max=3600,
        help="Seconds between calls to share_server_migration_continue during phase 1, and a tenth "
        "of the time between them afterwards. Drivers can also wake the manager at once.",
    ),
    cfg.IntOpt(
        "cutover_attempts",
        default=10,
        min=1,
        help="How often a cut-over that backs off is tried before it waits for the operator.",
    ),
    cfg.FloatOpt(
        "retired_copy_lifetime",
        default=86400,
        min=0,
        help="Seconds that a source's data is kept after the cut-over. Adopted data is kept until "
        "its deletion is requested.",
    ),
    cfg.FloatOpt(
        "retired_copy_check_interval",
        default=3600,
        min=0.05,
        help="Seconds between checks that nothing has written to a retired copy.",
    ),
]

REPLICATION = [
    cfg.FloatOpt(
        "update_interval",
        default=300,
        min=0.05,
        help="Seconds between updates of every replica's state, which also repair replication.",
    ),
    cfg.FloatOpt(
        "lag_objective",
        default=60,
        min=0,
        help="A replica is in_sync while it is no more than this many seconds behind.",
    ),
]

QUOTA = [
    cfg.IntOpt(name, default=default, min=-1, help=f"{what} for each project; -1 for no limit.")
    for name, default, what in (
        ("shares", 50, "Shares"),
        ("gigabytes", 1000, "Gigabytes of shares"),
        ("per_share_gigabytes", -1, "Gigabytes in one share"),
        ("snapshots", 50, "Snapshots"),
        ("snapshot_gigabytes", 1000, "Gigabytes of snapshots"),
        ("share_networks", 10, "Share networks"),
        ("share_replicas", 100, "Replicas, active ones included,"),
        ("replica_gigabytes", 1000, "Gigabytes of replicas, active ones included,"),
    )
]

BACKEND = [
    cfg.StrOpt("driver", help="A storagemig.drivers entry point, such as files or memory."),
    cfg.Opt("availability_zone", type=_WORD, default="az1", help="The back end's zone."),
    cfg.StrOpt(
        "share_backend_name",
        help="A name that share types can ask for. By default, the section's name in upper case.",
    ),
    cfg.IntOpt(
        "reserved_percentage", default=0, min=0, max=100, help="Room that is never scheduled."
    ),
]

SHARE_BACKEND = [
    cfg.BoolOpt(
        "driver_handles_share_servers", default=False, help="Whether shares live on share servers."
    ),
    cfg.Opt(
        "replication_type",
        type=_choice(
            writable="Every replica takes writes.",
            readable="Secondaries can be read.",
            dr="Secondaries are not served until they are promoted.",
        ),
        help="The style of replication that the back end offers.",
    ),
    cfg.StrOpt("replication_domain", help="Back ends of one domain replicate to each other."),
]

GROUPS: dict[str, list[cfg.Opt]] = {
    "DEFAULT": SERVICE,
    "api": [*API],
    "jobs": [*JOBS],
    "scheduler": [*SCHEDULER],
    "migration": [*MIGRATION],
    "replication": [*REPLICATION],
    "quota": [*QUOTA],
}


def of_driver(driver: type[Driver]) -> list[cfg.Opt]:
    """What a back end's section takes beside ``BACKEND``."""
    return [*(SHARE_BACKEND if driver.kind == "share" else ()), *driver.options]
