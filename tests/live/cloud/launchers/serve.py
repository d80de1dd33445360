"""Usage: serve.py MODULE ADDRESS PORT. Keystone, placement, Glance and nova-api ship only as WSGI modules."""

import importlib
import sys

import cheroot.wsgi


def main():
    module, address, port = sys.argv[1:]
    sys.argv = sys.argv[:1]  # They parse the command line as they are imported.
    application = importlib.import_module(module).application
    server = cheroot.wsgi.Server(
        (address, int(port)), application, numthreads=12, request_queue_size=64, timeout=300
    )
    # Cheroot drops a kept connection once it has been idle, even as a client begins to use it again. Nova does
    # not repeat its own calls, so a build or a delete would then fail. Keep none.
    server.keep_alive_conn_limit = 0
    server.safe_start()


if __name__ == "__main__":
    main()
