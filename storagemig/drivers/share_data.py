"""What share drivers take and return. Times are seconds since the Unix epoch."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from storagemig.drivers.base import Backend
from storagemig.drivers.share_progress import Progress as Progress
from storagemig.drivers.share_progress import Verification as Verification


@dataclass(frozen=True)
class Server:
    id: str
    network_id: str
    details: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Rule:
    id: str
    access_type: str
    access_to: str
    access_level: str


@dataclass(frozen=True)
class Snapshot:
    id: str
    size_gb: int


@dataclass(frozen=True)
class Export:
    path: str
    preferred: bool = True
    admin_only: bool = False


Exports = tuple[Export, ...]


@dataclass(frozen=True)
class Instance:
    """One copy of a share. It keeps its id through moves and promotes."""

    id: str
    share_id: str
    size_gb: int
    backend: Backend
    pool: str
    protocol: str = "NFS"
    server_id: str | None = None
    replication_type: str | None = None
    """``writable``, ``readable`` or ``dr``; None if the share cannot be replicated."""
    active: bool = True
    """False for a secondary replica."""
    rules: tuple[Rule, ...] = ()
    """Every rule that should be in force."""
    snapshots: tuple[Snapshot, ...] = ()
    """The share's finished snapshots, oldest first."""
    epoch: int = 0
    """Rises whenever work on this share changes hands. Refuse an older one with ``Superseded``."""


@dataclass(frozen=True)
class Adopted:
    size_gb: int
    exports: Exports


@dataclass(frozen=True)
class ReplicaStatus:
    """How far behind a replica is. The manager compares the lag with the objective."""

    last_synced_at: float | None = None
    """The replica holds every write and snapshot from before this time.

    None until it has caught up since it was created or demoted, or since the share was reverted.
    """
    lag_seconds: float | None = None
    problem: str | None = None
    """Why the last transfer failed. A replica with a problem is never ``in_sync``."""
    damaged: bool = False
    """The replica is beyond repair, and goes to ``error``."""
    exports: Exports | None = None
    """None leaves the recorded export locations as they are."""
    notices: tuple[str, ...] = ()
    """For the share's owner, such as where stray files were set aside. Each is shown once."""


@dataclass(frozen=True)
class Promotion:
    exports: Exports
    lost_seconds: float | None = 0.0
    """The lag that a disaster promote gave up; None if the replica had never caught up."""
    missing_snapshots: tuple[str, ...] = ()
    """Ids of snapshots that never reached the promoted replica."""
    demoted_exports: Exports = ()
    """Where the old active replica can be read, if that is so already."""


@dataclass(frozen=True)
class Controls:
    """What an operator can change while a migration runs."""

    paused: bool = False
    bandwidth_limit: int | None = None
    """Bytes a second, in phase 1."""
    verify: bool = False
    """Phase 1 is done only once checksums have matched."""
    outage_budget: float | None = None
    """Seconds. A cut-over that would take longer backs off with ``OverBudget``."""
    writers_stopped: bool = False
    """The operator's word that writers which the driver cannot see have stopped."""


@dataclass(frozen=True)
class Migration:
    """A move of a share server with all its instances, or of one share by itself."""

    id: str
    """The job's id, for ``DriverContext.wake_job``. Empty in a check that starts nothing."""
    instances: tuple[Instance, ...]
    """As they are at the source."""
    destination: Backend
    destination_pool: str
    source_server: Server | None = None
    destination_server: Server | None = None
    """None without share servers, and during a check."""
    writable: bool = True
    nondisruptive: bool = False
    preserve_snapshots: bool = True
    controls: Controls = Controls()
    epoch: int = 0
    """Rises whenever the job changes hands. Refuse an older one with ``Superseded``."""


@dataclass(frozen=True)
class Compatibility:
    compatible: bool
    writable: bool = False
    nondisruptive: bool = False
    preserve_snapshots: bool = False
    reasons: tuple[str, ...] = ()
    """Why it is not compatible, each with its remedy."""
    unseen_writers: tuple[str, ...] = ()
    """Where writers may be out of sight. If any, a cut-over needs ``Controls.writers_stopped``."""


@dataclass(frozen=True)
class Cutover:
    outage: float
    """Seconds for which writes were refused."""
    progress: Progress | None = None
    keep_retired: bool = False
    """Some retired data was adopted, so it is deleted only on request."""
    retired: tuple[str, ...] = ()
    """Where the retired data lies, for the operator."""
