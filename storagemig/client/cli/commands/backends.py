from argparse import Namespace

from storagemig.client import Client
from storagemig.client.backends import Pool, Service, Zone
from storagemig.client.cli import values
from storagemig.client.cli.declare import Group, arg
from storagemig.client.quotas import Quota

commands = Group("Back ends and quotas")

HOST = arg("host", "the back end, such as local@alpha")
PROJECT = arg("project", "the project's id")


@commands.lists("service-list", columns="binary host zone status state disabled_reason")
def service_list(client: Client, args: Namespace) -> list[Service]:
    """List services, and whether they are up."""
    return client.backends.services()


@commands.does("service-disable", HOST, arg("--reason", "a note for others", metavar="TEXT"))
def service_disable(client: Client, args: Namespace) -> None:
    """Give a back end no new work."""
    client.backends.disable(args.host, args.reason)


@commands.does("service-enable", HOST)
def service_enable(client: Client, args: Namespace) -> None:
    """Give a back end new work again, as after an evacuation."""
    client.backends.enable(args.host)


@commands.lists(
    "pool-list",
    arg("--share-type", "only those that can hold this type", metavar="TYPE"),
    columns="name total_capacity_gb free_capacity_gb",
)
def pool_list(client: Client, args: Namespace) -> list[Pool]:
    """List the back ends' pools and their room."""
    return client.backends.pools(args.share_type)


@commands.lists("availability-zone-list", columns="name")
def zone_list(client: Client, args: Namespace) -> list[Zone]:
    """List zones."""
    return client.backends.zones()


@commands.lists("quota-show", PROJECT, columns="resource in_use limit")
def quota_show(client: Client, args: Namespace) -> list[Quota]:
    """Show a project's limits and usage."""
    return client.quotas.get(args.project)


@commands.does(
    "quota-update",
    PROJECT,
    arg(
        "limits",
        "such as shares=100; -1 is no limit",
        nargs="+",
        type=values.limit,
        metavar="RESOURCE=LIMIT",
    ),
)
def quota_update(client: Client, args: Namespace) -> None:
    """Change a project's limits."""
    client.quotas.update(args.project, dict(args.limits))


@commands.does("quota-delete", PROJECT)
def quota_delete(client: Client, args: Namespace) -> None:
    """Put a project back on the default limits."""
    client.quotas.reset(args.project)
