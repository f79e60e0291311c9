"""What a manager does for one kind of back end."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from storagemig.drivers.base import Capability, Driver
from storagemig.jobs.periodic import Periodic
from storagemig.jobs.work import Site, Work


class Duties:
    interface: ClassVar[type[Driver]]
    """The driver's calls that other services can make."""
    work: ClassVar[Sequence[type[Work]]]

    def __init__(self, site: Site, options: Any) -> None:
        """``options`` is the back end's section. Raise ``StartupError`` if it makes no sense."""
        self.site = site
        self.options = options

    def capabilities(self) -> Mapping[str, Capability]:
        """Added to those that the driver reports for each pool."""
        return {}

    def start(self, periodic: Periodic) -> None:
        """Bring the driver in line with the records. It has started; jobs have not."""

    def changed(self, resource_id: str) -> None:
        """The driver says that a resource changed by itself. Calls come one at a time."""
