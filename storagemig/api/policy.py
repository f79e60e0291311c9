"""Who may do what. Each route names its policy and that policy's default."""

import collections
import logging
import re
from pathlib import Path

from oslo_config import cfg
from oslo_context.context import RequestContext
from oslo_policy import opts, policy

from storagemig.api.routes import ROUTES
from storagemig.api.routing import ADMIN, ANYONE
from storagemig.conf.files import hint, read_text
from storagemig.errors import StartupError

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
        rules = policy.Rules({**defaults, **_overrides(conf, set(defaults))})
        self._enforcer = policy.Enforcer(conf, rules=rules, use_conf=False)
        if not self._enforcer.check_rules():
            raise StartupError("[oslo_policy] policy_file: some rules refer to each other.")

    def allows(self, name: str, caller: RequestContext) -> bool:
        credentials = {
            "roles": caller.roles,
            "user_id": caller.user_id,
            "project_id": caller.project_id,
        }
        return self._enforcer.enforce(name, {"project_id": caller.project_id}, credentials)


def _overrides(conf: cfg.ConfigOpts, known: set[str]) -> policy.Rules:
    name = conf.oslo_policy.policy_file
    path = Path(conf.config_home or "", name)
    if name == "policy.yaml" and not (conf.config_home and path.exists()):
        return policy.Rules()
    text = read_text(path)
    try:
        written = policy.parse_file_contents(text.expandtabs())
        if not isinstance(written, dict):
            raise ValueError('expected lines of "name": "rule"')
        referred = set(re.findall(r"rule:([^\s()]+)", " ".join(map(str, written.values()))))
        for key, rule in written.items():
            if key not in known | referred:
                raise ValueError(f"there is no policy {key}{hint(str(key), known)}")
            _check_rule(key, rule, known | written.keys())
    except (ValueError, RecursionError) as error:
        reason = " ".join(str(error).split())
        raise StartupError(f"[oslo_policy] policy_file: {path} is not valid: {reason}") from error
    return policy.Rules.from_dict(written)


def _check_rule(name: str, rule: object, defined: set[str]) -> None:
    """oslo.policy would take a rule that it cannot read to mean "nobody"."""
    if not isinstance(rule, str):
        raise ValueError(f"the rule of {name} must be a string")
    for other in re.findall(r"rule:([^\s()]+)", rule):
        if other not in defined:
            raise ValueError(f"{name} refers to rule:{other}, which is not defined")
    parser_log = logging.getLogger("oslo_policy._parser")
    was_disabled, parser_log.disabled = parser_log.disabled, True
    try:
        rule % collections.defaultdict(str)
        is_readable = str(policy.RuleDefault(name, rule).check).count("!") == rule.count("!")
    except (ValueError, TypeError):
        is_readable = False
    finally:
        parser_log.disabled = was_disabled
    if not is_readable:
        raise ValueError(f'the rule of {name} must be like "role:admin or rule:project_member"')
