"""When a migration that has finished phase 1 cuts over without being asked."""

import math
import time
from dataclasses import dataclass
from datetime import datetime, timedelta

from storagemig import clock
from storagemig.db.models.core import Job

_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 60.0


@dataclass(frozen=True)
class Hold:
    waiting_for: str
    seconds: float = math.inf
    is_long: bool = True
    needs: str | None = None
    """What the operator must give, if time alone does not end it. Clients read this word."""


def back_off(job: Job, *, over_budget: bool) -> None:
    """Note a cut-over that was put back. One over its budget is tried again, even a manual one."""
    tries = _tries(job) + 1
    pause = min(_FIRST_PAUSE * 2 ** min(tries - 1, 10), _LONGEST_PAUSE)
    job.result["back_off"] = {
        "tries": tries,
        "until": time.time() + pause,
        "over_budget": over_budget,
        "request": job.controls.get("retries", 0),
    }


def _tries(job: Job) -> int:
    """Since the operator last asked for the cut-over."""
    last = job.result.get("back_off")
    return int(last["tries"]) if last and last["request"] == job.controls.get("retries", 0) else 0


def hold(job: Job, max_tries: int) -> Hold | None:
    """What keeps the cut-over from starting now."""
    controls, tries = job.controls, _tries(job)
    last = job.result["back_off"] if tries else {}
    automatic = controls.get("auto_complete") or controls.get("cutover_window")
    if not (automatic or last.get("over_budget")) or tries >= max_tries:
        return Hold("the operator to complete it", needs="complete")
    if job.result.get("unseen_writers") and not controls.get("writers_stopped"):
        return Hold("the operator's word that writers have stopped", needs="writers_stopped")
    if (pause := last.get("until", 0) - time.time()) > 0:
        return Hold("the next try at the cut-over", pause, is_long=False)
    window = controls.get("cutover_window")
    if window and (seconds := seconds_until(window, clock.now())):
        return Hold(f"the cut-over window, {window} UTC", seconds)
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
