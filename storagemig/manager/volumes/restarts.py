"""The growing pause before an engine that keeps dying is started again."""

from dataclasses import replace

from storagemig.manager.volumes.goal import MAX_FAILURES, Goal
from storagemig.states.volume_layout import EngineRecord, EngineState, Layout

LONGEST_PAUSE = 300
STEADY_SECONDS = 600
"""An engine that has run for this long is forgiven the deaths before it."""


def note_death(engine: EngineRecord, now: float) -> EngineRecord:
    deaths = 1 if now - engine.started_at >= STEADY_SECONDS else engine.deaths + 1
    pause = min(2 ** (deaths - MAX_FAILURES), LONGEST_PAUSE) if deaths >= MAX_FAILURES else 0
    return replace(engine, deaths=deaths, paused_until=now + pause if pause else 0)


def paused(goal: Goal, layout: Layout) -> list[EngineRecord]:
    return [e for e in layout.engines_in(EngineState.STOPPED) if e.paused_until > goal.now]


def seconds_left(goal: Goal, layout: Layout) -> float | None:
    return min((engine.paused_until - goal.now for engine in paused(goal, layout)), default=None)
