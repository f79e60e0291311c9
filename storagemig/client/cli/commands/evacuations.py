from argparse import Namespace

from storagemig.client import Client
from storagemig.client.cli import controls, progress, values
from storagemig.client.cli.declare import WAIT, Group, arg, flag
from storagemig.client.evacuations import Evacuation

commands = Group("Emptying a back end")

EVACUATION = arg("evacuation", "the evacuation's id, or a back end for its latest one")


def _find(client: Client, ref: str) -> str:
    if "@" in ref:
        for evacuation in client.evacuations.list():
            if evacuation.host == ref and evacuation.status != "planned":
                return evacuation.id
    return ref


def _follow(client: Client, evacuation_id: str, args: Namespace) -> Evacuation:
    if not args.wait:
        return client.evacuations.get(evacuation_id)
    with progress.bar("Evacuating") as update:
        return client.evacuations.wait(evacuation_id, args.timeout, progress.of_evacuation(update))


@commands.shows(
    "evacuate",
    arg("host", "the back end to empty, such as local@alpha"),
    flag("--dry-run", "only show the plan, the bytes, and what is blocked"),
    arg("--max-parallel", "how many moves run at once", type=values.positive, metavar="N"),
    *controls.CONTROLS,
    *WAIT,
)
def evacuate(client: Client, args: Namespace) -> Evacuation:
    """Move everything off a back end.

    Each move cuts over by itself unless you give `--no-auto-complete`; `--wait` then returns when
    all are copied. The controls hold for each move by itself.
    """
    evacuation = client.evacuations.create(
        args.host, dry_run=args.dry_run, max_parallel=args.max_parallel, **controls.chosen(args)
    )
    if args.dry_run:
        return evacuation
    return _follow(client, evacuation.id, args)


@commands.lists("evacuation-list", columns="id host status total_progress bytes created_at")
def list_(client: Client, args: Namespace) -> list[Evacuation]:
    """List evacuations, newest first."""
    return client.evacuations.list()


@commands.shows("evacuation-show", EVACUATION, *WAIT)
def show(client: Client, args: Namespace) -> Evacuation:
    """Show an evacuation and each of its moves."""
    return _follow(client, _find(client, args.evacuation), args)


@commands.shows("evacuation-set-controls", EVACUATION, *controls.CONTROLS)
def set_controls(client: Client, args: Namespace) -> Evacuation:
    """Change the limits and choices of its moves."""
    changes, evacuation_id = controls.changed(args), _find(client, args.evacuation)
    client.evacuations.set_controls(evacuation_id, **changes)
    return client.evacuations.get(evacuation_id)


@commands.shows("evacuation-pause", EVACUATION)
def pause(client: Client, args: Namespace) -> Evacuation:
    """Pause its moves, and start no more."""
    evacuation_id = _find(client, args.evacuation)
    client.evacuations.pause(evacuation_id)
    return client.evacuations.get(evacuation_id)


@commands.shows("evacuation-resume", EVACUATION, *WAIT)
def resume(client: Client, args: Namespace) -> Evacuation:
    """Carry on after a pause."""
    evacuation_id = _find(client, args.evacuation)
    client.evacuations.resume(evacuation_id)
    return _follow(client, evacuation_id, args)


@commands.shows("evacuation-complete", EVACUATION, controls.WRITERS_STOPPED, *WAIT)
def complete(client: Client, args: Namespace) -> Evacuation:
    """Cut over the moves that are ready, and the others as they become so."""
    evacuation_id = _find(client, args.evacuation)
    client.evacuations.complete(evacuation_id, writers_stopped=args.writers_stopped)
    return _follow(client, evacuation_id, args)


@commands.does("evacuation-cancel", EVACUATION, *WAIT)
def cancel(client: Client, args: Namespace) -> None:
    """Cancel the moves that have not cut over."""
    evacuation_id = _find(client, args.evacuation)
    client.evacuations.cancel(evacuation_id)
    if args.wait:
        with progress.bar("Cancelling"):
            client.evacuations.wait_cancelled(evacuation_id, args.timeout)
