"""A simulated RADOS cluster that migrates pools under I/O. See docs/simulator.md."""

from storagemig.drivers.rados_sim.cluster import Cluster
from storagemig.drivers.rados_sim.errors import (
    NotFound,
    RadosError,
    Refused,
    Stuck,
    TooLarge,
    Unreadable,
)
from storagemig.drivers.rados_sim.operations import Contents, Failure, Read, Remove, Write
from storagemig.drivers.rados_sim.osdmap import Erasure, Replicated
from storagemig.drivers.rados_sim.settings import MIGRATION_LEVEL, Settings
from storagemig.drivers.rados_sim.status import MigrationState, PgState

__all__ = [
    "MIGRATION_LEVEL",
    "Cluster",
    "Contents",
    "Erasure",
    "Failure",
    "MigrationState",
    "NotFound",
    "PgState",
    "RadosError",
    "Read",
    "Refused",
    "Remove",
    "Replicated",
    "Settings",
    "Stuck",
    "TooLarge",
    "Unreadable",
    "Write",
]
