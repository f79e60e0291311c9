"""The progress bar of ``--wait``. It draws on standard error, and only on a terminal."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from storagemig.client.cli import text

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
            "{task.fields[detail]}", style="dim", markup=False, table_column=Column(ratio=1)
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
