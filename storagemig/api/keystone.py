"""Has Keystone validate tokens. It needs the keystone extra."""

from typing import Any

import webob.exc
from keystoneauth1 import exceptions
from keystonemiddleware import auth_token
from oslo_config import cfg
from oslo_log import log

from storagemig.errors import StartupError

LOG = log.getLogger(__name__)
_OUT_OF_REACH = (
    exceptions.ConnectionError,
    exceptions.DiscoveryFailure,
    exceptions.RequestTimeout,
    exceptions.EndpointNotFound,
)


class _Guard(auth_token.AuthProtocol):  # type: ignore[misc]
    def fetch_token(self, *args: Any, **kwargs: Any) -> Any:
        """The library would call a token invalid when Keystone is down, or fail with a 500."""
        try:
            return super().fetch_token(*args, **kwargs)
        except Exception as error:
            cause = error if isinstance(error, _OUT_OF_REACH) else error.__context__
            if not isinstance(cause, _OUT_OF_REACH):
                raise
            LOG.error("Keystone cannot validate tokens: %s", cause)
            is_unlisted = isinstance(cause, exceptions.EndpointNotFound)
            remedy = "check [keystone_authtoken] interface" if is_unlisted else "try again"
            fault = {"code": 503, "message": f"The service cannot reach Keystone; {remedy}."}
            raise webob.exc.HTTPServiceUnavailable(json={"serviceUnavailable": fault}) from error


def guard(app: Any, conf: cfg.ConfigOpts) -> Any:
    # Routes decide for themselves, because discovery and the health check need no token.
    settings = {"oslo_config_config": conf, "delay_auth_decision": True}
    try:
        guarded = _Guard(app, settings)
    except cfg.NoSuchOptError as error:
        raise StartupError(
            "[keystone_authtoken] has a $ that names no other option; write $$ for a dollar sign."
        ) from error
    except (cfg.Error, exceptions.ClientException) as error:
        raise StartupError(f"[keystone_authtoken] is not valid: {error}") from error
    if not conf.keystone_authtoken.auth_type:
        raise StartupError("[keystone_authtoken] auth_type is not set, but [api] auth is keystone.")
    return guarded
