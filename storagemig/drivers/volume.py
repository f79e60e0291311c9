"""The volume driver interface, and what volume drivers take and return.

A volume's data lies in replicas, each on its own node. An engine serves the volume on one node,
and acknowledges a write once every replica that it was started with has taken it. The manager
decides which replicas are current and where engines run; a driver acts, and reports what it sees.
"""

import abc
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from oslo_config import cfg, types

from storagemig.drivers.base import Driver, DriverError, Pool, Report, Superseded

POOL = "volumes"
NODE_NAME = r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,62}\Z"


@dataclass(frozen=True)
class Volume:
    id: str
    size_gb: int
    epoch: int = 0
    """Rises whenever work on this volume changes hands."""

    def check_epoch(self, newest: int) -> None:
        """Refuse a manager that is older than the newest which the driver has heard from."""
        if self.epoch < newest:
            raise Superseded(f"Another manager has taken over volume {self.id}.")


@dataclass(frozen=True)
class Replica:
    id: str
    node_id: str


@dataclass(frozen=True)
class Engine:
    """One run of an engine. An engine that is started again has a new id."""

    id: str
    node_id: str
    replicas: tuple[Replica, ...]
    """Writes go to all of them, and reads to the first."""


@dataclass(frozen=True)
class Inspection:
    endpoints: Mapping[str, str | None] = field(default_factory=dict)
    """The engines that are fit to serve, by id, and where clients reach each."""
    lost: frozenset[str] = frozenset()
    """Ids of replicas that are missing, or that something other than an engine has changed."""


class Serving(DriverError):
    def __init__(self, replica: Replica) -> None:
        super().__init__(
            f"The replica on {replica.node_id} cannot be changed while an engine serves its "
            "volume; detach the volume first."
        )


class Mismatched(DriverError):
    def __init__(self, engine: Engine) -> None:
        super().__init__(
            f"The engine on {engine.node_id} cannot share the replicas of the volume's other "
            "engine; stop that one first."
        )


class VolumeDriver(Driver):
    """Serves volumes. Call ``context.changed`` when an engine dies or a replica is lost."""

    kind = "volume"
    simulated: ClassVar[bool] = False
    """The driver keeps no data, and its engines have no endpoint."""
    options: ClassVar[Sequence[cfg.Opt]] = (
        cfg.ListOpt(
            "nodes",
            item_type=types.String(regex=NODE_NAME),
            default=["n1", "n2", "n3"],
            help="The nodes that hold replicas and run engines.",
        ),
        cfg.FloatOpt(
            "check_interval",
            default=60,
            min=0.05,
            help="Seconds between checks of every volume, for what the driver did not announce.",
        ),
    )

    @property
    def nodes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.context.options.nodes))

    def report(self) -> Report:
        total_gb, free_gb = self.capacity_gb()
        # Replicas are sparse, so far more may be promised than there is.
        pool = Pool(POOL, total_gb, free_gb, 20.0, {"simulated": self.simulated})
        return Report((pool,))

    @abc.abstractmethod
    def capacity_gb(self) -> tuple[float, float]:
        """The total and the free space of all nodes together."""

    @abc.abstractmethod
    def inspect(self, volume: Volume, replicas: tuple[Replica, ...]) -> Inspection:
        """Find the volume's engines, even those of an earlier manager, and check these replicas."""

    @abc.abstractmethod
    def build_replica(self, volume: Volume, replica: Replica, source: Replica | None) -> None:
        """Make the replica a durable copy of the source, or all zeros, in place of what it held.

        Raise ``Serving`` if the volume has an engine, whose writes the copy would miss.
        """

    @abc.abstractmethod
    def delete_replica(self, volume: Volume, replica: Replica) -> None:
        """Raise ``Serving`` if the volume has an engine."""

    @abc.abstractmethod
    def start_engine(self, volume: Volume, engine: Engine) -> str | None:
        """Return the engine's endpoint once it serves. After a failure, the manager stops it.

        A second engine must name the same replicas as the first, or ``Mismatched`` is raised. It
        shares even those that were lost meanwhile, or one engine would miss the other's writes.
        """

    @abc.abstractmethod
    def stop_engine(self, volume: Volume, engine: Engine) -> bool:
        """Make sure that the engine never writes again, and say whether it ended in good order.

        If it did not, a write that it never acknowledged may have reached only some replicas.
        """

    @abc.abstractmethod
    def delete_volume(self, volume: Volume) -> None:
        """Remove whatever is left of the volume, on every node."""
