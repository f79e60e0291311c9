"""How a handler reaches a pool's record and its back end. It never holds both at once."""

import contextlib
from collections.abc import Iterator

from storagemig.api.call import Call
from storagemig.db.models.object_pools import ObjectPool
from storagemig.drivers import pool as interface
from storagemig.errors import NotFound, OverLimit


def pool(call: Call) -> ObjectPool:
    with reading(call) as found:
        return found


@contextlib.contextmanager
def reading(call: Call) -> Iterator[ObjectPool]:
    with call.runtime.db.read() as call.session:
        yield call.find(ObjectPool)


@contextlib.contextmanager
def writing(call: Call) -> Iterator[ObjectPool]:
    with call.runtime.db.write() as call.session:
        yield call.find(ObjectPool)


@contextlib.contextmanager
def backend(call: Call, host: str | None) -> Iterator[interface.PoolDriver]:
    try:
        yield call.runtime.driver(host or "", interface.PoolDriver)
    except interface.NotFound as error:
        raise NotFound(str(error)) from error
    except interface.TooLarge as error:
        raise OverLimit(str(error), code="too_large") from error
