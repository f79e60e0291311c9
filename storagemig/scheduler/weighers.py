"""Each weigher scores a pool that passed the filters. The highest sum wins."""

from storagemig.scheduler.request import Candidate, Request


def capacity(pool: Candidate, request: Request) -> float:
    return pool.room_gb
