"""Calls to a real HTTP server of the test's own, through the kind of session that Nova's client has."""

import http.server
import threading

import pytest

pytest.importorskip("nova")

from keystoneauth1 import exceptions, session

from nfv_scheduler.nova import compat
from nfv_scheduler.nova.reservations import placement

DROP = None


@pytest.fixture
def script(monkeypatch):
    """The statuses with which the server will answer, one for each call."""
    statuses = []

    class Handler(http.server.BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def do_GET(self):
            status = statuses.pop(0)
            if status is DROP:
                self.close_connection = True
                return
            self.send_response(status)
            self.send_header("Content-Length", "0")
            self.end_headers()

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        client, root = session.Session(), f"http://127.0.0.1:{server.server_port}"
        client.session.trust_env = False
        monkeypatch.setattr(
            compat,
            "call_placement",
            lambda method, url, version: client.request(root + url, method, raise_exc=False),
        )
        yield statuses
        client.session.close()
        server.shutdown()


@pytest.mark.parametrize("fault", [DROP, 500, 502, 503])
def test_a_call_is_repeated_when_its_kept_connection_fails(script, fault):
    script += [200, fault, 200]
    assert [placement.call("get", "/").status_code for _ in range(2)] == [200, 200]
    assert not script


@pytest.mark.parametrize(
    "statuses, problem", [([DROP] * 3, "did not answer GET /"), ([403], "answered GET / with HTTP 403")]
)
def test_a_lasting_fault_is_reported(script, statuses, problem):
    script += [*statuses, 200]
    with pytest.raises(placement.PlacementError, match=problem):
        placement.call("get", "/")
    assert script == [200]


def test_a_call_that_timed_out_is_not_repeated(monkeypatch):
    calls = []

    def time_out(*arguments, version):
        calls.append(arguments)
        raise exceptions.ConnectTimeout()

    monkeypatch.setattr(compat, "call_placement", time_out)
    with pytest.raises(placement.PlacementError):
        placement.call("get", "/")
    assert len(calls) == 1
