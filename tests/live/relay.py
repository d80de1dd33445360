"""A way to a database on loopback that can be made to hang, or to go away."""

import contextlib
import select
import socket
import socketserver
import threading

from tests.live.cloud import layout


class Relay(socketserver.ThreadingTCPServer):
    """Passes connections on to a port. It leaves a query with the text ``hangs_on`` unanswered for ever."""

    daemon_threads = True

    def __init__(self, target_port):
        super().__init__((layout.ADDRESS, 0), _Connection)
        self.port, self.target_port = self.server_address[1], target_port
        self.hangs_on = None
        #: While this is set, every connection is dropped.
        self.is_gone = False
        self.left_waiting = 0
        self.closed = threading.Event()
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def server_close(self):
        self.closed.set()
        self.shutdown()
        super().server_close()


class _Connection(socketserver.BaseRequestHandler):
    def handle(self):
        relay, client = self.server, self.request
        with (
            contextlib.suppress(ConnectionError),
            socket.create_connection((layout.ADDRESS, relay.target_port)) as target,
        ):
            while True:
                sender = select.select([client, target], [], [])[0][0]
                data = sender.recv(65536)
                if not data or relay.is_gone:
                    return
                if sender is client and relay.hangs_on and relay.hangs_on in data:
                    relay.left_waiting += 1
                    relay.closed.wait()
                    return
                (target if sender is client else client).sendall(data)
