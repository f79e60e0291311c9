from argparse import Namespace

from storagemig.client import Client
from storagemig.client.access import AccessRule
from storagemig.client.cli.declare import SHARE, WAIT, Group, arg
from storagemig.client.cli.outcomes import deleted, settled

commands = Group("Access rules")

RULE = arg("rule", "the rule's id")


@commands.shows(
    "access-allow",
    SHARE,
    arg("access_type", "ip, user, cert or cephx", type=str.lower),
    arg("access_to", "whom to let in, such as 10.0.0.0/24"),
    arg("--access-level", "rw unless given", choices=("rw", "ro"), default="rw", type=str.lower),
    *WAIT,
)
def allow(client: Client, args: Namespace) -> AccessRule:
    """Let a client use a share."""
    rule = client.access_rules.allow(
        args.share, args.access_to, access_type=args.access_type, access_level=args.access_level
    )
    return settled(client.access_rules, rule.id, args)


@commands.lists("access-list", SHARE, columns="id access_type access_to access_level state")
def list_(client: Client, args: Namespace) -> list[AccessRule]:
    """List a share's rules."""
    return client.access_rules.list(args.share)


@commands.shows("access-show", RULE)
def show(client: Client, args: Namespace) -> AccessRule:
    """Show a rule."""
    return client.access_rules.get(args.rule)


@commands.does("access-deny", SHARE, RULE, *WAIT)
def deny(client: Client, args: Namespace) -> None:
    """Remove a rule."""
    rules = client.access_rules
    deleted(rules, [args.rule], lambda rule: rules.deny(args.share, rule), args)
