"""The command line and environment of each service."""

import getpass
import os
import pathlib

from tests.live.cloud import layout
from tests.live.cloud.layout import ADDRESS, BIN, PORTS

_LAUNCHERS = pathlib.Path(__file__).with_name("launchers")
#: What the docs tell operators to add to nova.conf. The cloud has no other scheduler settings.
FRAGMENT = pathlib.Path(__file__).parents[3] / "etc" / "nfv.conf"
_WSGI_MODULES = {
    "keystone": "keystone.wsgi.api",
    "placement": "placement.wsgi.api",
    "glance": "glance.wsgi.api",
    "neutron": "empty_neutron",
    "api": "nova.wsgi.osapi_compute",
}
# Debian's wrapper in /usr/sbin would switch to the system's own user and folders.
_SYSTEM_PATHS = ("/usr/lib/rabbitmq/bin", os.environ["PATH"], "/usr/sbin")


def environment(root):
    """The caller's, less any login to another cloud or proxy that might lead off loopback."""
    kept = {
        key: value
        for key, value in os.environ.items()
        if not key.startswith(("OS_", "PYTHON", "RABBITMQ_")) and not key.lower().endswith("_proxy")
    }
    return kept | {
        "PATH": os.pathsep.join((str(BIN), *_SYSTEM_PATHS)),
        "HOME": str(root / "state"),
        "OS_CLOUD": layout.CLOUD_NAME,
        "OS_CLIENT_CONFIG_FILE": str(root / "etc" / "clouds.yaml"),
        **{
            f"OS_{name}_CONFIG_DIR": str(root / "etc") for name in ("KEYSTONE", "PLACEMENT", "GLANCE", "NOVA")
        },
        "ERL_EPMD_ADDRESS": ADDRESS,
        "ERL_EPMD_PORT": str(PORTS["epmd"]),
        "RABBITMQ_CONF_ENV_FILE": os.devnull,
        "RABBITMQ_CONFIG_FILE": str(root / "etc" / "rabbitmq.conf"),
        "RABBITMQ_DIST_PORT": str(PORTS["erlang"]),
        "RABBITMQ_ENABLED_PLUGINS_FILE": str(root / "state" / "rabbitmq-plugins"),
        "RABBITMQ_LOG_BASE": str(root / "log"),
        "RABBITMQ_LOGS": "-",
        "RABBITMQ_MNESIA_BASE": str(root / "state" / "rabbitmq"),
        "RABBITMQ_NODENAME": "live@localhost",
        "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS": (
            "+S 1:1 +sbwt none -start_epmd false -kernel inet_dist_use_interface {127,0,0,1}"
        ),
    }


def mariadb_options(root):
    return [
        "--no-defaults",
        f"--user={getpass.getuser()}",
        f"--datadir={root}/state/mariadb",
        "--innodb-log-file-size=16M",
    ]


def commands(root):
    def configured_by(*files):
        return [f"--config-file={root / 'etc' / name}" for name in files]

    return {
        "mariadb": [
            "mariadbd",
            *mariadb_options(root),
            f"--bind-address={ADDRESS}",
            f"--port={PORTS['mariadb']}",
            f"--socket={root}/run/mariadb.sock",
            "--skip-name-resolve",
            "--innodb-flush-log-at-trx-commit=0",
        ],
        "epmd": ["epmd"],
        "rabbitmq": ["rabbitmq-server"],
        **{
            name: [BIN / "python", _LAUNCHERS / "serve.py", module, ADDRESS, PORTS[name]]
            for name, module in _WSGI_MODULES.items()
        },
        "conductor": [BIN / "nova-conductor", *configured_by("nova.conf", FRAGMENT)],
        **{
            name: [BIN / "nova-scheduler", *configured_by("nova.conf", FRAGMENT, f"{name}.conf")]
            for name in layout.SCHEDULERS
        },
        **{
            name: [BIN / "python", _LAUNCHERS / "compute.py", *configured_by(f"{name}.conf")]
            for name in layout.COMPUTES
        },
    }
