"""When a migration that has finished phase 1 cuts over without being asked."""

import time
from datetime import datetime, timedelta

from storagemig import clock
from storagemig.db.models.core import Job

_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 60.0
_OPERATOR = "the operator to complete it"


def back_off(job: Job, *, over_budget: bool) -> None:
    """Note a cut-over that was put back. One over its budget is always tried again."""
    tries = job.result.get("cutover_tries", 0) + 1
    pause = min(_FIRST_PAUSE * 2 ** min(tries - 1, 10), _LONGEST_PAUSE)
    job.result |= {"cutover_tries": tries, "retry_at": time.time() + pause, "retry": over_budget}


def hold(job: Job, max_tries: int) -> tuple[str, float | None] | None:
    """What keeps the cut-over from starting now, and for how many seconds if that is known."""
    controls, result = job.controls, job.result
    automatic = controls.get("auto_complete") or controls.get("cutover_window")
    if not (automatic or result.get("retry")) or result.get("cutover_tries", 0) >= max_tries:
        return _OPERATOR, None
    if result.get("unseen_writers") and not controls.get("writers_stopped"):
        return "the operator's word that writers have stopped", None
    if (pause := result.get("retry_at", 0) - time.time()) > 0:
        return "the next try at the cut-over", pause
    window = controls.get("cutover_window")
    if window and (seconds := seconds_until(window, clock.now())):
        return f"the cut-over window, {window} UTC", seconds
    return None


def seconds_until(window: str, now: datetime) -> float:
    """Zero inside a daily ``HH:MM-HH:MM`` window, which may run over midnight."""
    day = timedelta(days=1)
    opens, closes = (
        timedelta(hours=int(edge[:2]), minutes=int(edge[3:])) for edge in window.split("-")
    )
    since_opening = (now - now.replace(hour=0, minute=0, second=0, microsecond=0) - opens) % day
    if since_opening < ((closes - opens) % day or day):
        return 0
    return (day - since_opening).total_seconds()
