"""Usage: serve.py MODULE ADDRESS PORT. Keystone, placement, Glance and nova-api ship only as WSGI modules."""

import importlib
import sys

import cheroot.wsgi


def main():
    module, address, port = sys.argv[1:]
    sys.argv = sys.argv[:1]  # They parse the command line as they are imported.
    application = importlib.import_module(module).application
    cheroot.wsgi.Server((address, int(port)), application, numthreads=12, request_queue_size=64).safe_start()


if __name__ == "__main__":
    main()
