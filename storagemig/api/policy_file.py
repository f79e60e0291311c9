"""Reads the operator's policy file, and refuses a rule that would quietly mean nobody."""

import collections
import logging
import re
from pathlib import Path
from typing import Any

from oslo_config import cfg
from oslo_policy import policy

from storagemig.conf.files import hint, read_text
from storagemig.errors import StartupError

_KINDS = ("role", "rule", "user_id", "project_id", "roles")
"""The checks on what is known of a caller. One that asked a server could not be remembered."""
_KIND = re.compile(r"(?<![^\s(])([^\s():]+):")


def overrides(conf: cfg.ConfigOpts, known: set[str]) -> policy.Rules:
    name = conf.oslo_policy.policy_file
    path = Path(conf.config_home or "", name)
    if name == "policy.yaml" and not (conf.config_home and path.exists()):
        return policy.Rules()
    text = read_text(path)
    try:
        written = policy.parse_file_contents(text.expandtabs())
        if not isinstance(written, dict):
            raise ValueError('expected lines of "name": "rule"')
        written = {key: _with_plain_kinds(rule) for key, rule in written.items()}
        referred = set(re.findall(r"rule:([^\s()]+)", " ".join(map(str, written.values()))))
        for key, rule in written.items():
            if key not in known | referred:
                raise ValueError(f"there is no policy {key}{hint(str(key), known)}")
            if len(re.findall(rf"""^\s*["']?{re.escape(str(key))}["']?\s*:\s""", text, re.M)) > 1:
                raise ValueError(f"{key} has two rules; keep one")
            _check_rule(key, rule, known | written.keys())
    except (ValueError, RecursionError) as error:
        reason = " ".join(str(error).split())
        raise StartupError(f"[oslo_policy] policy_file: {path} is not valid: {reason}") from error
    return policy.Rules.from_dict(written)


def _with_plain_kinds(rule: Any) -> Any:
    """``Role:admin`` is ``role:admin``."""
    return _KIND.sub(lambda kind: kind[0].lower(), rule) if isinstance(rule, str) else rule


def _check_rule(name: str, rule: object, defined: set[str]) -> None:
    """oslo.policy would take a rule that it cannot read to mean "nobody"."""
    if not isinstance(rule, str):
        raise ValueError(f"the rule of {name} must be a string")
    for kind in _KIND.findall(rule):
        if kind not in _KINDS:
            raise ValueError(f"{name} checks {kind}, which is none of {', '.join(_KINDS)}")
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
