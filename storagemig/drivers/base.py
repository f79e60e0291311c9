"""What every driver has in common, whether it serves shares, object pools or volumes.

Drivers take and return frozen dataclasses, which also travel between managers as JSON. Every call
is safe to repeat, because a job that was interrupted runs again; deleting what is already gone is
success. Calls about different resources arrive on several threads at once.
"""

import abc
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Literal

from oslo_config import cfg

Kind = Literal["share", "object", "volume"]
Capability = bool | int | float | str | None


class DriverError(Exception):
    """A failure whose message is fit to show: one line, with the cause and the remedy."""


class TryAgain(DriverError):
    """The call cannot be served yet. The job shows the message as what it waits for."""


class Superseded(DriverError):
    """The caller's epoch is stale: another manager has taken its job over."""


@dataclass(frozen=True)
class DriverContext:
    """What a manager gives its driver."""

    host: str
    """The back end's full name, such as ``local@alpha``."""
    options: Any
    """The back end's configuration section, with ``Driver.options`` as attributes."""
    state_dir: Path
    """A directory for this back end alone. It may not exist yet."""
    wake_job: Callable[[str], None] = lambda job_id: None
    """Have this job look at the driver again now. Never blocks; safe from any thread."""
    changed: Callable[[str], None] = lambda resource_id: None
    """Say that a replica, pool or volume changed by itself. Never blocks; safe from any thread."""


@dataclass(frozen=True)
class Pool:
    """A place where the scheduler can put things."""

    name: str
    total_gb: float
    free_gb: float
    overcommit: float = 1.0
    """How many gigabytes may be promised for each real one."""
    capabilities: Mapping[str, Capability] = field(default_factory=dict)


@dataclass(frozen=True)
class Report:
    pools: tuple[Pool, ...]
    address: Mapping[str, str] = field(default_factory=dict)
    """How the drivers of other back ends reach this one. It comes back as ``Backend.address``."""


@dataclass(frozen=True)
class Backend:
    """A back end as it last reported itself."""

    host: str
    driver: str
    address: Mapping[str, str] = field(default_factory=dict)


class Driver(abc.ABC):
    kind: ClassVar[Kind]
    options: ClassVar[Sequence[cfg.Opt]] = ()

    def __init__(self, context: DriverContext) -> None:
        self.context = context

    def start(self) -> None:  # noqa: B027
        """Get ready for work. A ``DriverError`` stops the service with that one line."""

    def stop(self) -> None:  # noqa: B027
        """End the driver's threads promptly. Unfinished work must be able to resume."""

    @abc.abstractmethod
    def report(self) -> Report:
        """Say what room there is. Called every few seconds, so it must be cheap."""

    def implements(self, interface: type, call: str) -> bool:
        """Whether this driver overrides one of the interface's optional calls."""
        return getattr(type(self), call) is not getattr(interface, call)
