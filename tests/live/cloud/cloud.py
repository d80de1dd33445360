"""Starting and stopping the whole cloud, in a folder that holds all its files."""

import contextlib
import functools
import getpass
import os
import pathlib
import shutil
import socket
import subprocess

import amqp
import kombu
import openstack

from tests.live.cloud import configuration, layout, services
from tests.live.cloud.processes import Processes

_DATABASES = ("keystone", "placement", "glance", "nova", "nova_api", "nova_cell0")
_CATALOG = {
    "compute": layout.url("api") + "/v2.1",
    "image": layout.url("glance"),
    "network": layout.url("neutron"),
    "placement": layout.url("placement"),
}


class Cloud:
    def __init__(self, root):
        self.root = pathlib.Path(root).resolve()
        self.processes = Processes(self.root)
        self.environment = services.environment(self.root)
        self.commands = services.commands(self.root)

    @functools.cached_property
    def connection(self):
        config = openstack.config.OpenStackConfig(
            config_files=[self.environment["OS_CLIENT_CONFIG_FILE"]], load_envvars=False
        )
        connection = openstack.connection.Connection(config=config.get_one(layout.CLOUD_NAME))
        connection.session.session.trust_env = False  # No proxy.
        return connection

    def up(self):
        """Start whatever is not running. Servers survive from an earlier start."""
        self._check_machine()
        self.root.mkdir(mode=0o700, parents=True, exist_ok=True)
        for folder in ("etc", "log", "run", "state/keys"):
            (self.root / folder).mkdir(mode=0o700, parents=True, exist_ok=True)
        configuration.write_all(self.root)

        self._once(self._create_data_folder)
        self.start("mariadb", "epmd", "rabbitmq")
        self._await_ports("mariadb")
        self._once(self._create_schemas)
        self.start("keystone", "neutron")
        self._await_ports("keystone", "neutron")
        self._once(self._create_catalog)
        self.start("placement", "glance")
        self._await_ports("placement", "glance")
        self.processes.wait_until("rabbitmq", functools.partial(_listens, "amqp"))
        self.start("conductor", "api")
        self.start_schedulers()
        self._await_ports("api")
        self._start_nova_services(layout.COMPUTES)
        self._once(self._register_hosts)
        self._once(self._create_image)

    def down(self):
        # Nova's services hold no state, and would spend minutes on a graceful shutdown.
        self.processes.stop(*layout.COMPUTES, *layout.SCHEDULERS, "conductor", "api", grace_seconds=0)
        self.processes.stop("glance", "placement", "neutron", "keystone", "rabbitmq")
        self.processes.stop("epmd", "mariadb")

    def start(self, *names):
        for name in names:
            self.processes.start(name, self.commands[name], self.environment)

    def start_schedulers(self, extra_configuration=""):
        for name in layout.SCHEDULERS:
            (self.root / "etc" / f"{name}.conf").write_text(
                f"[DEFAULT]\nhost = {name}\n{extra_configuration}"
            )
        self._start_nova_services(layout.SCHEDULERS)

    def restart_schedulers(self, extra_configuration=""):
        self.processes.stop(*layout.SCHEDULERS, grace_seconds=0)
        self.start_schedulers(extra_configuration)

    def start_compute(self, name):
        self._start_nova_services([name])

    def restart_api(self):
        self.processes.stop("api", grace_seconds=0)
        self.start("api")
        self._await_ports("api")

    def log_text(self, *names):
        return "".join(
            self.processes.log(name).read_text() for name in names if self.processes.log(name).exists()
        )

    def run(self, *command, check=True, **options):
        """Run a command as the cloud's administrator."""
        words = [str(word) for word in command]
        done = subprocess.run(
            words, cwd=self.root, env=self.environment, text=True, capture_output=True, **options
        )
        if check and done.returncode:
            raise RuntimeError(
                f"{words[0]} exited with {done.returncode}:\n{done.stdout[-3000:]}{done.stderr[-3000:]}"
            )
        return done

    def sql(self, *statements):
        """Run statements as the database's owner, and return what they print."""
        client = ["mariadb", "--no-defaults", "--skip-column-names", f"--socket={self.root}/run/mariadb.sock"]
        return self.run(*client, input=";".join(statements)).stdout

    def _check_machine(self):
        for program in ("mariadbd", "rabbitmq-server", "epmd"):
            if not shutil.which(program, path=self.environment["PATH"]):
                raise RuntimeError(f"{program} is missing; install mariadb-server and rabbitmq-server")
        owners = {"amqp": "rabbitmq", "erlang": "rabbitmq"}
        for name, port in layout.PORTS.items():
            if not self.processes.find(owners.get(name, name)) and not _is_free(port):
                raise RuntimeError(
                    f"port {port} is in use; set NFV_LIVE_FIRST_PORT to the first of nine free ones"
                )

    def _once(self, step):
        done = self.root / "state" / f"done{step.__name__}"
        if not done.exists():
            step()
            done.touch()

    def _await_ports(self, *names):
        for name in names:
            self.processes.wait_until(name, functools.partial(_listens, name))

    def _start_nova_services(self, names):
        """Start them, and wait until each takes calls."""
        stopped = [name for name in names if not self.processes.find(name)]
        self.start(*stopped)
        for name in stopped:
            self.processes.wait_until(name, functools.partial(self._takes_calls, name))

    def _takes_calls(self, name):
        topic = "scheduler" if name in layout.SCHEDULERS else "compute"
        url = f"amqp://live:{configuration.password(self.root)}@{layout.ADDRESS}:{layout.PORTS['amqp']}/"
        with kombu.Connection(url) as broker, contextlib.suppress(amqp.NotFound):
            return broker.channel().queue_declare(f"{topic}.{name}", passive=True).consumer_count > 0
        return False

    def _create_data_folder(self):
        owner = f"--auth-root-socket-user={getpass.getuser()}"
        self.run("mariadb-install-db", *services.mariadb_options(self.root), "--skip-test-db", owner)

    def _manage(self, project, *arguments):
        name = "glance-api" if project == "glance" else project
        self.run(f"{project}-manage", f"--config-file={self.root}/etc/{name}.conf", *arguments)

    def _create_schemas(self):
        password, account = configuration.password(self.root), f"live@'{layout.ADDRESS}'"
        statements = [f"CREATE OR REPLACE USER {account} IDENTIFIED BY '{password}'"]
        for name in _DATABASES:
            statements += [
                f"CREATE OR REPLACE DATABASE {name} CHARSET utf8",
                f"GRANT ALL ON {name}.* TO {account}",
            ]
        self.sql(*statements)

        self._manage("keystone", "db_sync")
        self._manage(
            "keystone", "fernet_setup", f"--keystone-user={os.getuid()}", f"--keystone-group={os.getgid()}"
        )
        urls = [f"--bootstrap-{kind}-url={layout.url('keystone')}/v3" for kind in ("public", "internal")]
        self._manage("keystone", "bootstrap", f"--bootstrap-password={password}", *urls)
        self._manage("placement", "db", "sync")
        self._manage("glance", "db", "sync")
        self._manage("nova", "api_db", "sync")
        self._manage("nova", "cell_v2", "map_cell0")
        self._manage("nova", "cell_v2", "create_cell", "--name=cell1")
        self._manage("nova", "db", "sync")

    def _create_catalog(self):
        identity = self.connection.identity
        for kind, url in _CATALOG.items():
            service = identity.create_service(name=kind, type=kind)
            for interface in ("public", "internal"):
                identity.create_endpoint(service_id=service.id, interface=interface, url=url)
        self.connection.grant_role("service", user="admin", project="admin")
        del self.connection  # Its token has the old catalog.

    def _register_hosts(self):
        self._manage("nova", "cell_v2", "discover_hosts")
        compute = self.connection.compute
        for key, attribute in (("rack", "rack"), ("availability_zone", "zone")):
            for value in sorted({getattr(host, attribute) for host in layout.COMPUTES.values()}):
                aggregate = compute.create_aggregate(name=f"{attribute}-{value}")
                compute.set_aggregate_metadata(aggregate, {key: value})
                for host in layout.COMPUTES.values():
                    if getattr(host, attribute) == value:
                        compute.add_host_to_aggregate(aggregate, host.name)

    def _create_image(self):
        self.connection.image.create_image(
            layout.IMAGE, data=bytes(1024), disk_format="raw", container_format="bare", visibility="public"
        )


def _listens(name):
    with socket.socket() as probe:
        return probe.connect_ex((layout.ADDRESS, layout.PORTS[name])) == 0


def _is_free(port):
    with contextlib.suppress(OSError), socket.create_server((layout.ADDRESS, port)):
        return True
    return False
