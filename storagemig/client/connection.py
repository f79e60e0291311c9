"""HTTP to the service: kept-alive connections, TLS, proxies, and errors as exceptions."""

import ipaddress
import json
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, unquote, urlencode, urlsplit

from storagemig import __version__
from storagemig.client import errors
from storagemig.client.discovery import Endpoint

if TYPE_CHECKING:
    import urllib3

Query = Mapping[str, object]

CONNECT_TIMEOUT = 10.0
KEPT_CONNECTIONS = 16


def segment(text: str) -> str:
    """Quote a name as one segment of a path, whatever it holds."""
    if not text:
        raise errors.ClientError("A name or id cannot be empty.")
    if text in {".", ".."}:
        return "%2E" * len(text)
    return quote(text, safe="@:", errors="surrogateescape")


def given(**fields: Any) -> dict[str, Any]:
    """The fields that are not None."""
    return {key: value for key, value in fields.items() if value is not None}


class Connection:
    """Safe to share between threads."""

    def __init__(self, endpoint: Endpoint, timeout: float = 120.0) -> None:
        self.url = endpoint.url
        self._headers = {"User-Agent": f"storagemig/{__version__}", "Accept": "application/json"}
        if token := endpoint.token:
            if not (token.isascii() and token.isprintable()):
                raise errors.ClientError("The token is not one line of ASCII; copy it again.")
            self._headers["X-Auth-Token"] = token
        self._pool = _open_pool(endpoint, timeout)

    def close(self) -> None:
        self._pool.clear()

    def call(self, method: str, path: str, body: object = None, query: Query | None = None) -> Any:
        """Send JSON and return the JSON answer, or None if it is empty."""
        try:
            data = None if body is None else json.dumps(body, ensure_ascii=False).encode()
        except UnicodeEncodeError:
            raise errors.ClientError("Names and other text must be UTF-8.") from None
        answer = self.send(method, path, data, query, content_type="application/json")
        try:
            return json.loads(answer) if answer else None
        except ValueError:
            raise errors.ClientError(
                f"{self.url} does not answer with JSON; check that it is storagemig's URL."
            ) from None

    def act(self, path: str, ref: str, action: str, body: Query | None = None) -> Any:
        """Send an action to one resource of the collection at ``path``."""
        return self.call("POST", f"{path}/{segment(ref)}/action", {action: body or {}})

    def send(
        self,
        method: str,
        path: str,
        data: bytes | None = None,
        query: Query | None = None,
        content_type: str = "application/octet-stream",
    ) -> bytes:
        """Send raw bytes and return the raw answer. Query values of None are left out."""
        from urllib3.exceptions import HTTPError

        url = self.url + path
        if query and (pairs := given(**query)):
            url += "?" + urlencode(pairs, errors="surrogateescape")
        headers = self._headers if data is None else self._headers | {"Content-Type": content_type}
        try:
            # A redirect is never followed: it would carry the token to wherever it points.
            response = self._pool.urlopen(method, url, body=data, headers=headers, redirect=False)
        except HTTPError as error:
            raise _unreachable(self.url, error) from error
        if response.status >= 300:
            raise _refusal(self.url, response)
        return response.data


def _open_pool(endpoint: Endpoint, timeout: float) -> "urllib3.PoolManager":
    import urllib3  # Here, because `storagemig --help` has no use for it.

    scheme, host = _scheme_and_host(endpoint.url)
    if endpoint.ca_file and not os.path.isfile(endpoint.ca_file):
        raise errors.ClientError(f"The CA file {endpoint.ca_file} does not exist.")
    options: dict[str, Any] = {
        "maxsize": KEPT_CONNECTIONS,
        "ca_certs": endpoint.ca_file,
        "timeout": urllib3.Timeout(connect=CONNECT_TIMEOUT, read=timeout),
        # An idle connection may close just as it is used. Only a read is safe to repeat.
        "retries": urllib3.Retry(
            connect=0, read=1, other=0, allowed_methods={"GET"}, respect_retry_after_header=False
        ),
    }
    if not (proxy := _proxy_for(scheme, host)):
        return urllib3.PoolManager(**options)
    parts = urlsplit(proxy)
    if parts.scheme not in {"http", "https"}:
        raise errors.ClientError(f"Only HTTP proxies work; change {scheme}_proxy, or set no_proxy.")
    if parts.username:
        credentials = unquote(f"{parts.username}:{parts.password or ''}")
        options["proxy_headers"] = urllib3.make_headers(proxy_basic_auth=credentials)
    return urllib3.ProxyManager(proxy, **options)


def _scheme_and_host(url: str) -> tuple[str, str]:
    try:
        parts = urlsplit(url)
        if parts.scheme in {"http", "https"} and parts.hostname and parts.port != 0:
            return parts.scheme, parts.hostname
    except ValueError:
        pass
    raise errors.ClientError(f"{url!r} is not a URL like http://127.0.0.1:8786.")


def _proxy_for(scheme: str, host: str) -> str | None:
    try:
        loopback = ipaddress.ip_address(host).is_loopback
    except ValueError:
        loopback = host == "localhost"
    if loopback:
        return None
    from urllib.request import getproxies, proxy_bypass

    if not (proxy := getproxies().get(scheme)) or proxy_bypass(host):
        return None
    return proxy if "://" in proxy else f"http://{proxy}"


def _unreachable(url: str, error: Exception) -> errors.ClientError:
    from urllib3.exceptions import ReadTimeoutError, SSLError

    reason = getattr(error, "reason", None) or error
    if isinstance(reason, SSLError):
        return errors.ClientError(
            f"TLS with {url} failed ({reason}); check the URL, or give its CA with --ca-file."
        )
    if isinstance(reason, ReadTimeoutError):
        return errors.Unreachable(f"{url} did not answer in time; see the service's log.")
    cause = getattr(reason.__cause__, "strerror", None) or "the connection was lost"
    if isinstance(reason.__cause__, ConnectionRefusedError):
        cause = "Connection refused"
    return errors.Unreachable(f"Cannot reach {url} ({cause}); check that the service is running.")


def _refusal(url: str, response: "urllib3.BaseHTTPResponse") -> errors.ApiError:
    status = response.status
    request_id = response.headers.get("x-openstack-request-id")
    message = _message_in(response.data) or f"{url} answered {status} {response.reason}."
    if status == 401:
        message = f"{url} needs a valid token; give --token or set STORAGEMIG_TOKEN."
    elif 300 <= status < 400:
        message = f"{url} redirects to {response.headers.get('location')}; use the final URL."
    elif status == 500 and request_id and request_id not in message:
        message += f" Look for {request_id} in the service's log."
    code = response.headers.get("x-storagemig-error-code")
    return errors.BY_STATUS.get(status, errors.ApiError)(message, status, request_id, code)


def _message_in(data: bytes) -> str | None:
    """A fault is ``{"message": ...}``, bare or under the name of its kind."""
    try:
        fault = json.loads(data)
        return str(fault.get("message") or next(iter(fault.values()))["message"])
    except (ValueError, AttributeError, LookupError, TypeError, StopIteration):
        return None
