"""A typed client for storagemig's HTTP API."""

from storagemig.client.client import Client
from storagemig.client.errors import (
    ApiError,
    BadRequest,
    ClientError,
    Conflict,
    Forbidden,
    NotFound,
    OperationFailed,
    OverLimit,
    Unauthorized,
    Unavailable,
    Unreachable,
    WaitTimeout,
)

__all__ = [
    "ApiError",
    "BadRequest",
    "Client",
    "ClientError",
    "Conflict",
    "Forbidden",
    "NotFound",
    "OperationFailed",
    "OverLimit",
    "Unauthorized",
    "Unavailable",
    "Unreachable",
    "WaitTimeout",
]
