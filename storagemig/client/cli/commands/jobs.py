from argparse import Namespace

from storagemig.client import Client
from storagemig.client.cli import progress
from storagemig.client.cli.declare import LIMIT, WAIT, Group, arg
from storagemig.client.jobs import Job, Message, RetiredCopy

commands = Group("History")

RESOURCE = arg("--resource", "only those of the resource with this id", metavar="ID")
STATES = ("queued", "running", "waiting", "succeeded", "failed", "cancelled")


@commands.lists(
    "job-list",
    arg("--kind", "only jobs of this kind"),
    arg("--state", "only jobs in this state", choices=STATES, type=str.lower),
    RESOURCE,
    LIMIT,
    columns="id kind resource_name host state created_at error",
)
def job_list(client: Client, args: Namespace) -> list[Job]:
    """List operations, newest first."""
    return client.jobs.list(
        kind=args.kind, state=args.state, resource_id=args.resource, limit=args.limit
    )


@commands.shows("job-show", arg("job", "the job's id"), *WAIT)
def job_show(client: Client, args: Namespace) -> Job:
    """Show an operation: its progress, controls, result or error."""
    job = client.jobs.get(args.job)
    if not args.wait:
        return job
    with progress.bar(job.kind) as update:
        return client.jobs.wait(
            job.id,
            args.timeout,
            lambda job: update(job.progress.get("percent"), job.waiting_for or job.step or ""),
        )


@commands.lists(
    "message-list", RESOURCE, LIMIT, columns="id created_at resource_id message_level user_message"
)
def message_list(client: Client, args: Namespace) -> list[Message]:
    """List what background work has to say, newest first."""
    return client.messages.list(resource_id=args.resource, limit=args.limit)


@commands.shows("message-show", arg("message", "the message's id"))
def message_show(client: Client, args: Namespace) -> Message:
    """Show a message."""
    return client.messages.get(args.message)


@commands.does("message-delete", arg("messages", "their ids", nargs="+", metavar="message"))
def message_delete(client: Client, args: Namespace) -> None:
    """Delete messages."""
    for message in args.messages:
        client.messages.delete(message)


@commands.lists("retired-copy-list", columns="id host paths delete_after problem")
def retired_copy_list(client: Client, args: Namespace) -> list[RetiredCopy]:
    """List the sources that migrations have left behind."""
    return client.retired_copies.list()


@commands.does("retired-copy-delete", arg("copy", "the retired copy's id"), *WAIT)
def retired_copy_delete(client: Client, args: Namespace) -> None:
    """Delete a migration's source now."""
    client.retired_copies.delete(args.copy)
    if args.wait:
        with progress.bar("Deleting"):
            client.retired_copies.wait_gone(args.copy, args.timeout)
