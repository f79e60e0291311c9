"""A driver's progress, as the job's row keeps it."""

from typing import Any

from storagemig.drivers import placement
from storagemig.drivers.pool_data import PgProgress, Progress


def record(progress: Progress) -> dict[str, Any]:
    return {
        "percent": _percent(progress),
        "objects_done": progress.objects_done,
        "objects_total": progress.objects_total,
        "bytes_done": progress.bytes_done,
        "bytes_total": progress.bytes_total,
        "bounced_operations": progress.bounced_operations,
        "pgs": [{**vars(pg), "fraction": _fraction(pg, len(progress.pgs))} for pg in progress.pgs],
    }


def _percent(progress: Progress) -> int:
    if progress.done:
        return 100
    return min(99, 100 * progress.objects_done // max(progress.objects_total, 1))


def _fraction(pg: PgProgress, pg_num: int) -> float:
    """How much of the PG's range of hashes lies behind its watermark."""
    if pg.watermark is None:
        return float(pg.state == "migrated")
    positions = placement.pg_range(pg.id, pg_num)
    return round(min(max((pg.watermark - positions.start) / len(positions), 0), 1), 3)
