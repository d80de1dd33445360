"""A way to a server on loopback that can be made to hang, as a lost network does."""

import contextlib
import select
import socket
import socketserver
import threading

from tests.live.cloud import layout


class Relay(socketserver.ThreadingTCPServer):
    """Passes connections on to a port. Once ``is_dead`` is set it still accepts them, but never answers."""

    daemon_threads = True

    def __init__(self, target_port):
        super().__init__((layout.ADDRESS, 0), _Connection)
        self.port, self.target_port = self.server_address[1], target_port
        self.is_dead = False
        #: The connections that were opened or used while the relay was dead.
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
                if not data:
                    return
                if relay.is_dead:
                    relay.left_waiting += 1
                    relay.closed.wait()
                    return
                (target if sender is client else client).sendall(data)
