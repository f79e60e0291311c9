from argparse import Namespace

from storagemig.client import Client, ClientError, NotFound
from storagemig.client.cli.declare import WAIT, Group, arg
from storagemig.client.cli.outcomes import deleted
from storagemig.client.servers import ShareServer

commands = Group("Share servers")

SERVER = arg("server", "the share server's id, or the name or id of a share on it")


def server_id(client: Client, ref: str) -> str:
    try:
        share = client.shares.get(ref)
    except NotFound:
        return ref
    if not share.share_server_id:
        raise ClientError(
            f"Share {ref} is not on a share server that you can see; "
            "`storagemig share-migration-start` moves a share by itself."
        )
    return share.share_server_id


@commands.lists(
    "share-server-list",
    arg("--host", "only those on this back end"),
    arg("--status", "only those with this status", type=str.lower),
    columns="id host status task_state share_network_name project_id",
)
def list_(client: Client, args: Namespace) -> list[ShareServer]:
    """List share servers."""
    return client.servers.list(host=args.host, status=args.status)


@commands.shows("share-server-show", SERVER)
def show(client: Client, args: Namespace) -> ShareServer:
    """Show a share server."""
    return client.servers.get(server_id(client, args.server))


@commands.does(
    "share-server-reset-state",
    SERVER,
    arg("--state", "the new status; active unless given", default="active"),
)
def reset_state(client: Client, args: Namespace) -> None:
    """Overwrite a share server's status in the database."""
    client.servers.reset_status(server_id(client, args.server), args.state)


@commands.does("share-server-delete", arg("server", "their ids", nargs="+"), *WAIT)
def delete(client: Client, args: Namespace) -> None:
    """Delete share servers that hold no shares."""
    deleted(client.servers, args.server, client.servers.delete, args)
