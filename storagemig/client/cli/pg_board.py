"""A pool migration as it happens: every PG's state, and the watermarks of those that move."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from storagemig.client.cli import text
from storagemig.client.pool_migrations import PoolProgress

if TYPE_CHECKING:
    from rich.console import Console, RenderableType

_MARKS = {
    "pending": (".", "dim"),
    "migration_wait": ("w", "yellow"),
    "migrating": (">", "bold cyan"),
    "migrated": ("#", "green"),
}
_MOST_MARKS = 512
_MOST_BARS = 8


@contextmanager
def board(console: "Console | None" = None) -> Iterator[Callable[[PoolProgress], None]]:
    """Yield a function that redraws it, on standard error and only on a terminal."""
    from rich.console import Console
    from rich.live import Live

    console = console or Console(stderr=True)
    if not console.is_interactive:
        yield lambda progress: None
        return
    with Live(console=console, transient=True, redirect_stdout=False) as live:
        yield lambda progress: live.update(render(progress), refresh=True)


def render(progress: PoolProgress) -> "RenderableType":
    from rich.console import Group
    from rich.progress_bar import ProgressBar
    from rich.table import Table
    from rich.text import Text

    summary = (
        f"{'paused' if progress.paused else progress.state} {progress.total_progress}%: "
        f"{progress.objects_done:,} of {progress.objects_total:,} objects, "
        f"{text.size(progress.bytes_done)}, {progress.pgs_done} of {progress.pgs_total} PGs, "
        f"{progress.bounced_operations:,} bounced"
    )
    step = len(progress.pgs) // (_MOST_MARKS + 1) + 1
    marks = Text.assemble(*(_MARKS.get(pg.state, "?") for pg in progress.pgs[::step]))
    watermarks = Table.grid(padding=(0, 1))
    for pg in [pg for pg in progress.pgs if pg.watermark is not None][:_MOST_BARS]:
        watermarks.add_row(f"PG {pg.id}", ProgressBar(1, pg.fraction, 30), f"{pg.watermark:08x}")
    return Group(Text(summary), marks, watermarks)
