"""Evacuations."""

from storagemig.api.call import Call, Json
from storagemig.api.views.migration import standstill
from storagemig.db.models.evacuations import Evacuation, Move
from storagemig.states.evacuation import MoveStatus


def evacuation(call: Call, row: Evacuation) -> Json:
    moves = [move for move in row.moves if move.status != MoveStatus.BLOCKED]
    return {
        "id": row.id,
        "host": row.host,
        "status": row.status,
        "total_progress": row.total_progress,
        "bytes": sum(move.bytes or 0 for move in moves),
        "max_parallel": row.max_parallel,
        "controls": row.controls,
        "moves": [_move(move) for move in moves],
        "blocked": [
            {**_cargo(move), "reason": move.error}
            for move in row.moves
            if move.status == MoveStatus.BLOCKED
        ],
        "created_at": row.created_at,
        "updated_at": row.updated_at,
    }


def _cargo(row: Move) -> Json:
    names = "resource_type", "resource_id", "name", "size_gb", "bytes"
    return {name: getattr(row, name) for name in names}


def _move(row: Move) -> Json:
    running = row.job if row.status == MoveStatus.RUNNING else None
    return {
        **_cargo(row),
        "destination": row.destination,
        "status": row.status,
        "total_progress": row.total_progress,
        "error": running.progress.get("last_error") if running else row.error,
        **standstill(running),
        "job_id": row.job_id,
    }
