"""Reads a request's path, query and body, and refuses what is past a limit."""

import ast
import codecs
import json
import re
import urllib.parse
from datetime import UTC, datetime
from typing import Any

import msgspec
import webob

from storagemig.errors import Invalid, OverLimit

MAX_NESTING = 16
MAX_URL = 8192
MAX_QUERY_FIELDS = 64


def segments(request: webob.Request) -> list[str]:
    """The path's parts, from the URL as it was sent, where ``%2F`` is not yet a slash."""
    environ = request.environ
    mount = urllib.parse.quote(environ.get("SCRIPT_NAME", ""), encoding="latin-1")
    sent: str = environ.get("RAW_URI") or environ.get("REQUEST_URI") or ""
    if len(sent) > MAX_URL:
        raise OverLimit(f"The URL is longer than {MAX_URL} characters.")
    if sent.startswith(mount + "/"):
        path = sent.partition("?")[0].removeprefix(mount)
    else:
        path = urllib.parse.quote(environ.get("PATH_INFO", ""), encoding="latin-1")
    return [_unquote(part, "URL") for part in path.split("/")[1:]]


def query(request: webob.Request) -> dict[str, str]:
    pairs = [pair.partition("=") for pair in request.query_string.split("&") if pair]
    if len(pairs) > MAX_QUERY_FIELDS:
        raise Invalid(f"The query has more than {MAX_QUERY_FIELDS} fields.")
    return {
        _unquote(key.replace("+", " "), "query"): _unquote(value.replace("+", " "), "query")
        for key, _, value in pairs
        if value
    }


def _unquote(text: str, where: str) -> str:
    try:
        decoded = urllib.parse.unquote_to_bytes(text.encode("latin-1")).decode()
    except UnicodeError as error:
        raise Invalid(f"The {where} is not percent-encoded UTF-8.") from error
    if "\0" in decoded:
        raise Invalid(f"The {where} has a NUL character.")
    return decoded


def raw_body(request: webob.Request, limit: int) -> bytes:
    too_large = OverLimit(f"The request's body is larger than {limit} bytes.", code="too_large")
    length = request.content_length
    if length is not None and length > limit:
        raise too_large
    is_chunked = "chunked" in request.headers.get("Transfer-Encoding", "").lower()
    try:
        wanted = limit + 1 if is_chunked else max(length or 0, 0)
        body: bytes = request.body_file_raw.read(wanted) if wanted else b""
    except (OSError, ValueError) as error:
        raise Invalid(f"The request's body could not be read: {error}.") from error
    if len(body) > limit:
        raise too_large
    if not is_chunked and len(body) < wanted:
        raise Invalid("The request's body is shorter than its Content-Length.")
    return body


def json_body(request: webob.Request, limit: int) -> dict[str, Any]:
    raw = raw_body(request, limit)
    try:
        if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            raw = raw.decode("utf-16").encode()
        body = msgspec.json.decode(raw.removeprefix(codecs.BOM_UTF8))
    except RecursionError as error:
        raise _too_deep() from error
    except ValueError as error:
        raise Invalid(f"The request's body is not JSON: {error}.") from error
    if not isinstance(body, dict):
        raise Invalid("The request's body must be a JSON object.")
    _check(body, depth=1)
    return body


def _check(value: Any, depth: int) -> None:
    if isinstance(value, str) and "\0" in value:
        raise Invalid("The request's body has a NUL character.")
    if isinstance(value, dict | list):
        if depth > MAX_NESTING:
            raise _too_deep()
        for item in [*value, *value.values()] if isinstance(value, dict) else value:
            _check(item, depth + 1)


def _too_deep() -> Invalid:
    return Invalid(f"The request's body is nested more than {MAX_NESTING} deep.")


def mapping(name: str, text: str) -> dict[str, str]:
    """A filter such as ``metadata={'k': 'v'}``, which Manila's clients write as Python does."""
    if not re.search(r"[\[({]", re.sub(r"'[^']*'|\"[^\"]*\"", "", text)[1:]):
        for parse in json.loads, ast.literal_eval:
            try:
                if isinstance(found := parse(text), dict):
                    pairs = {str(key): str(value) for key, value in found.items()}
                    _check(pairs, depth=1)
                    msgspec.json.encode(pairs)  # which refuses half of a surrogate pair
                    return pairs
            except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
                continue
    raise Invalid(f'{name} must be keys and values, such as {{"team": "web"}}.')


def moment(name: str, text: str) -> datetime:
    try:
        parsed = datetime.fromisoformat(text)
        return parsed.astimezone(UTC).replace(tzinfo=None) if parsed.tzinfo else parsed
    except (ValueError, OverflowError) as error:
        raise Invalid(f"{name} must be a time such as 2030-01-31T12:00:00.") from error


def quote(segment: str) -> str:
    return urllib.parse.quote(segment, safe="")
