"""Calls to placement, with the scheduler's own client."""

from __future__ import annotations

import time
from collections.abc import Collection
from http import HTTPStatus
from typing import Any, Protocol

from keystoneauth1 import exceptions as keystone_errors

from nfv_scheduler.nova import compat
from nfv_scheduler.nova.reservations.census import CountError

_MICROVERSION = "1.36"
#: The pause before each attempt. A new connection usually works at once.
_PAUSES_SECONDS = (0, 0, 0.2)
_DROPPED_CONNECTION = (
    keystone_errors.ConnectFailure,
    keystone_errors.UnknownConnectionError,
    ConnectionError,
)
# A proxy answers 502 or 503 when its own connection was dropped, and placement 500 after a deadlock.
_PASSING_FAULTS = (HTTPStatus.INTERNAL_SERVER_ERROR, HTTPStatus.BAD_GATEWAY, HTTPStatus.SERVICE_UNAVAILABLE)


class PlacementError(CountError):
    """Placement did not answer, or refused a call."""


class Response(Protocol):
    status_code: int

    def json(self) -> Any: ...


def call(method: str, url: str, *body: Any, tolerate: Collection[HTTPStatus] = ()) -> Response:
    """Make a call, again if its connection is dropped. Raise PlacementError for a status not to ``tolerate``.

    Placement may have acted on a call whose answer was lost, so every call must be safe to repeat. One that
    timed out is not repeated: the request has waited long enough.
    """
    for pause in _PAUSES_SECONDS:
        if pause:
            time.sleep(pause)
        try:
            response = compat.call_placement(method, url, *body, version=_MICROVERSION)
        except Exception as error:
            problem = f"placement did not answer {method.upper()} {url}: {error}"
            if not isinstance(error, _DROPPED_CONNECTION):
                break
        else:
            if response.status_code < HTTPStatus.BAD_REQUEST or response.status_code in tolerate:
                return response
            problem = f"placement answered {method.upper()} {url} with HTTP {response.status_code}"
            if response.status_code not in _PASSING_FAULTS:
                break
    raise PlacementError(problem)
