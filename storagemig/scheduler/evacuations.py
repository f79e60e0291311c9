"""Plans and runs evacuations."""

from storagemig.jobs.work import Work
from storagemig.runtime import Runtime


def plan(runtime: Runtime, evacuation_id: str) -> None:
    raise NotImplementedError


WORK: tuple[type[Work], ...] = ()
