"""The progress bar of ``--wait``. It draws on standard error, and only on a terminal."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from storagemig.client.cli import text
from storagemig.client.evacuations import Evacuation
from storagemig.client.migrations import MigrationProgress

if TYPE_CHECKING:
    from rich.console import Console

Update = Callable[[float | None, str], None]


@contextmanager
def bar(label: str, console: "Console | None" = None) -> Iterator[Update]:
    """Yield ``update(percent, detail)``. Until there is a percentage, the bar pulses."""
    from rich import progress
    from rich.console import Console
    from rich.table import Column

    console = console or Console(stderr=True)
    display = progress.Progress(
        progress.SpinnerColumn(finished_text=" "),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(bar_width=20),
        progress.TaskProgressColumn(),
        progress.TextColumn(
            "{task.fields[detail]}",
            style="dim",
            markup=False,
            table_column=Column(ratio=1, no_wrap=True),
        ),
        console=console,
        expand=True,
        transient=True,
        redirect_stdout=False,
    )
    task = display.add_task(text.printable(label), total=None, detail="")

    def update(percent: float | None, detail: str) -> None:
        total = None if percent is None else 100
        display.update(task, total=total, completed=percent, detail=text.printable(detail))

    if not console.is_interactive:
        yield update
        return
    with display:
        yield update


def of_migration(update: Update) -> Callable[[MigrationProgress], None]:
    return lambda progress: update(progress.total_progress, _detail(progress))


def _detail(progress: MigrationProgress) -> str:
    if progress.waiting_for:
        return f"waiting for {progress.waiting_for}"
    if not progress.bytes_total:
        return ""
    # The end of the line is the first to go on a narrow terminal.
    amount = f"{text.size(progress.bytes_done)} of {text.size(progress.bytes_total)}"
    is_verifying = progress.controls.get("verify") and progress.bytes_done >= progress.bytes_total
    parts = [
        "comparing checksums" if is_verifying else amount,
        progress.seconds_left and f"{text.duration(progress.seconds_left)} left",
        progress.bytes_per_second and f"{text.size(progress.bytes_per_second)}/s",
        f"{progress.files_done:,} of {progress.files_total:,} files",
    ]
    return ", ".join(part for part in parts if part)


def of_evacuation(update: Update) -> Callable[[Evacuation], None]:
    def show(evacuation: Evacuation) -> None:
        parts = [text.tally(move.status for move in evacuation.moves)]
        parts += [f"{move.name}: {move.error}" for move in evacuation.moves if move.error]
        update(evacuation.total_progress, "; ".join(parts[:2]))

    return show
