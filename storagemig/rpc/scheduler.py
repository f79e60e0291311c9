"""What the scheduler answers while the caller waits. Its other work arrives as jobs."""

import abc
from dataclasses import dataclass


@dataclass(frozen=True)
class MoveRequest:
    resource_type: str
    """``share_server`` or ``share``."""
    resource_id: str
    host: str
    pool: str | None = None
    network_id: str | None = None
    """A new network, if it changes."""
    type_id: str | None = None
    """A new share type, for one share."""
    instance_id: str | None = None
    """Which replica of one share, if not its only one."""


@dataclass(frozen=True)
class Verdict:
    pool: str | None
    """None if the destination does not suit."""
    reason: str | None = None


class SchedulerApi(abc.ABC):
    @abc.abstractmethod
    def check_move(self, move: MoveRequest) -> Verdict: ...

    @abc.abstractmethod
    def pools_matching(self, specs: dict[str, str]) -> list[str]:
        """The ``host#pool`` of each pool whose capabilities satisfy these extra specs."""

    @abc.abstractmethod
    def plan_evacuation(self, evacuation_id: str) -> None:
        """Record a move, with a destination or a reason, for everything on the back end."""
