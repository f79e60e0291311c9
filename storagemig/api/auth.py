"""Finds out who is calling."""

import hmac
import ipaddress
import os
import secrets
from pathlib import Path
from typing import Any

import webob
from oslo_config import cfg

from storagemig import paths
from storagemig.conf.files import read_text
from storagemig.errors import StartupError, Unauthenticated

ADMIN = "admin"
"""The user, and under token authentication also the project, of the administrator."""
_ADMIN_ROLES, _MEMBER_ROLES = ["admin", "member", "reader"], ["member", "reader"]
_MAX_ID = 255

Identity = dict[str, Any]


def is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return address == "localhost"


def admin_token(state_dir: Path) -> str:
    """The token that is kept in the state directory, made on first use."""
    path = state_dir / paths.TOKEN_FILE
    if not path.exists():
        try:
            _create_token(path)
        except OSError as error:
            raise StartupError(
                f"[DEFAULT] state_dir: cannot write {path}: {error.strerror}."
            ) from error
    if not (token := read_text(path).strip()):
        raise StartupError(f"{path} is empty; delete it to have a new token made.")
    return token


def _create_token(path: Path) -> None:
    # Linked into place, so that processes that start together agree on one whole token.
    path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    with open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w") as file:
        file.write(secrets.token_hex(32) + "\n")
        file.flush()
        os.fsync(file.fileno())
    try:
        os.link(draft, path)
    except FileExistsError:
        pass
    finally:
        draft.unlink()


class Authenticator:
    def __init__(self, conf: cfg.ConfigOpts) -> None:
        self._mode = conf.api.auth
        self._token = admin_token(Path(conf.state_dir)) if self._mode == "token" else ""
        if self._mode == "noauth" and not is_loopback(conf.api.bind_host):
            raise StartupError("[api] auth = noauth is allowed only with a loopback bind_host.")

    def identify(self, request: webob.Request) -> Identity:
        if self._mode == "keystone":
            return _from_keystone(request)
        token = request.headers.get("X-Auth-Token") or _bearer(request)
        if not token:
            raise Unauthenticated("The request has no X-Auth-Token header.")
        if self._mode == "noauth":
            return _from_name(request, token)
        if not hmac.compare_digest(token.encode(errors="replace"), self._token.encode()):
            raise Unauthenticated(f"The token is not the one in the service's {paths.TOKEN_FILE}.")
        return {"user_id": ADMIN, "project_id": ADMIN, "roles": _ADMIN_ROLES}


def _bearer(request: webob.Request) -> str:
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else ""


def _from_name(request: webob.Request, token: str) -> Identity:
    if request.remote_addr and not is_loopback(request.remote_addr):
        raise Unauthenticated("Without authentication, only this machine may call.")
    user, _, project = token.partition(":")
    is_reader, project = project.endswith(":reader"), project.removesuffix(":reader")
    if not user or not token.isprintable() or max(len(user), len(project)) > _MAX_ID:
        raise Unauthenticated("X-Auth-Token must be USER:PROJECT, or USER:PROJECT:reader.")
    roles = ["reader"] if is_reader else _ADMIN_ROLES if user == ADMIN else _MEMBER_ROLES
    return {"user_id": user, "project_id": project or user, "roles": roles}


def _from_keystone(request: webob.Request) -> Identity:
    # keystonemiddleware has removed any of these headers that the caller sent.
    headers = request.headers
    if headers.get("X-Identity-Status") != "Confirmed":
        raise Unauthenticated("The request has no valid Keystone token.")
    return {
        "user_id": headers.get("X-User-Id"),
        "project_id": headers.get("X-Project-Id"),
        "roles": [role.strip().lower() for role in headers.get("X-Roles", "").split(",")],
    }


def behind_keystone(app: Any, conf: cfg.ConfigOpts) -> Any:
    try:
        from storagemig.api import keystone
    except ImportError as error:
        raise StartupError("[api] auth = keystone needs storagemig's keystone extra.") from error
    return keystone.guard(app, conf)
