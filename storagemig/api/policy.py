"""Who may do what. Each route names its policy and that policy's default."""

import collections
import functools

from oslo_config import cfg
from oslo_context.context import RequestContext
from oslo_policy import _checks, opts, policy

from storagemig.api import policy_file
from storagemig.api.routes import ROUTES
from storagemig.api.routing import ADMIN, ANYONE
from storagemig.errors import StartupError

# Its only extensions ask an HTTP server, which no rule may, and they are slow to load.
_checks.extension_checks = {}

_REMEMBERED = 4096
_ROLES = (
    ("context_is_admin", "role:admin", "Administrators, who also see every project's resources."),
    ("project_member", "role:member", "Those who may change their own project's resources."),
    ("project_reader", "role:reader or role:member", "Those who may read them."),
)
_WITHIN_ROUTES = (
    ("share:set_public_share", ADMIN, "Show a share to every project."),
    ("list:by_placement", ADMIN, "Filter or sort a list by host, share server or extra specs."),
    ("share:force_extend", ADMIN, "Extend a share without the scheduler's check for room."),
    ("share_replica:promote_out_of_sync", ADMIN, "Promote a replica that is not in_sync."),
)


def list_rules() -> list[policy.RuleDefault]:
    uses = collections.defaultdict(list)
    for route in ROUTES:
        if route.who != ANYONE:
            uses[route.policy, route.who].append(route.request)
    by_route = [(name, who, "\n\n".join(requests)) for (name, who), requests in uses.items()]
    return [
        policy.RuleDefault(name, check, description)
        for name, check, description in (*_ROLES, *by_route, *_WITHIN_ROUTES)
    ]


class Policy:
    """The rules as they were when the service started."""

    def __init__(self, conf: cfg.ConfigOpts) -> None:
        opts.set_defaults(conf)
        defaults = {rule.name: rule.check for rule in list_rules()}
        rules = policy.Rules({**defaults, **policy_file.overrides(conf, set(defaults))})
        self._enforcer = policy.Enforcer(conf, rules=rules, use_conf=False)
        if not self._enforcer.check_rules():
            raise StartupError("[oslo_policy] policy_file: some rules refer to each other.")
        # oslo.policy inspects each check's signature anew, which took a fifth of a read.
        self._decide = functools.lru_cache(_REMEMBERED)(self._enforce)

    def allows(self, name: str, caller: RequestContext) -> bool:
        return self._decide(name, tuple(caller.roles), caller.user_id, caller.project_id)

    def _enforce(
        self, name: str, roles: tuple[str, ...], user_id: str | None, project_id: str | None
    ) -> bool:
        credentials = {"roles": list(roles), "user_id": user_id, "project_id": project_id}
        return self._enforcer.enforce(name, {"project_id": project_id}, credentials)
