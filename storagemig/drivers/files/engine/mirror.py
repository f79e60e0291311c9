"""The caller's handle on a mirror, which runs in the worker process."""

from collections.abc import Callable, Iterable

from storagemig.drivers.files.engine.data import Controls, Cutover, Owner, Status, Switch, Tree


class Mirror:
    """Copies trees in the background, then follows their changes until closed or cut over.

    Making one returns at once and resumes from ``owner.state_dir``: a cut-over that was interrupted
    is undone, or finished if it was past the point of no return. Every method is safe from any
    thread, and raises ``Superseded`` once a higher epoch has taken over.

    ``on_change`` is called, on a thread that it must not block or use to call the engine, when
    ``ready`` or an error changes, when a tree first catches up, and when files are set aside.
    """

    def __init__(
        self,
        owner: Owner,
        trees: Iterable[Tree],
        controls: Controls = Controls(),
        on_change: Callable[[], None] = lambda: None,
    ) -> None:
        raise NotImplementedError

    def update(
        self,
        *,
        trees: Iterable[Tree] | None = None,
        controls: Controls | None = None,
        epoch: int | None = None,
    ) -> None:
        """Change what is given; cheap if it is the same. Trees are matched by key.

        A tree that is left out is no longer written to once this returns. One whose source was
        only renamed keeps its tracking. A lower epoch than before raises ``Superseded``.
        """
        raise NotImplementedError

    def status(self) -> Status:
        """Cheap: it never waits for copying."""
        raise NotImplementedError

    def sync(self) -> Status:
        """Rescan both sides now, and return once all earlier writes are durably copied."""
        raise NotImplementedError

    def cut_over(
        self, switches: Iterable[Switch], *, wait: float = 10.0, budget: float | None = None
    ) -> Cutover:
        """Fence the sources, copy the rest, make it durable and switch: all trees or none.

        Waits ``wait`` seconds for local processes to let go, then raises ``Held``. After any
        ``EngineError`` the sources are usable, and the mirror follows them again, unless
        ``finished_cutover`` says otherwise. Called again after success, it returns the same result.
        """
        raise NotImplementedError

    def close(self) -> None:
        """Stop. Nothing is written once this returns. Never raises; the records stay."""
        raise NotImplementedError
