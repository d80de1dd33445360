"""A deployment as a script of ``openstack`` commands."""

from __future__ import annotations

import json
import shlex

from nfv_scheduler.formats.export.deployment import (
    NO_NETWORK,
    Deployment,
    Minimums,
    PortNetwork,
    limit_hints,
    qos_rules,
)
from nfv_scheduler.model.devices.port import Port
from nfv_scheduler.model.groups.group import Group
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.inventory import Server

_HEADER = """\
#!/bin/sh
# Written by nfv-scheduler (version: 1). Boots each server on its planned host, one at a time:
# the order decides which NUMA cells the compute node takes. It stops at the first failure.
#
# Run it as an administrator, with quotas that allow the servers and groups:
#   IMAGE=my-image NETWORK=my-network sh SCRIPT      (NETWORK=none boots with no network)
set -eu
"""

_FUNCTIONS = f"""\
: "${{IMAGE:?set IMAGE to the name of an image}}"
: "${{NETWORK:?set NETWORK to the name of a network, or to {NO_NETWORK}}}"
if [ "$NETWORK" = {NO_NETWORK} ]; then nic=--nic=none; else nic="--network=$NETWORK"; fi

# Naming a host takes microversion 2.74.
os() {{ openstack --os-compute-api-version 2.74 "$@"; }}

# The extra specs of a flavor, one "key": "value" a line, in order.
specs_of() {{
    os flavor show -f json -c properties -- "$1" | sed -n -e 's/, *$//' -e 's/^    //p' | LC_ALL=C sort
}}

# flavor NAME RAM VCPUS SPECS [OPTION]...: create it, unless one of that name, size and extra specs exists.
flavor() {{
    name=$1 ram=$2 vcpus=$3 specs=$4
    shift 4
    if ! size=$(os flavor show -f value -c ram -c vcpus -- "$name" 2>/dev/null); then
        os flavor create -f value -c name --ram="$ram" --vcpus="$vcpus" "$@" -- "$name"
    elif [ "$size" != "$(printf '%s\\n%s' "$ram" "$vcpus")" ]; then
        printf 'The flavor %s exists with another size than the plan assumes.\\n' "$name" >&2
        exit 1
    elif found=$(specs_of "$name"); [ "$found" != "$specs" ] && [ -z "${{ANY_SPECS:-}}" ]; then
        printf 'The flavor %s has the extra specs\\n%s\\nbut the plan assumes\\n%s\\n' "$name" "$found" "$specs" >&2
        echo 'Plan again with its real ones, or set ANY_SPECS=1 if they make no difference to placement.' >&2
        exit 1
    fi
}}

boot() {{ os server create -f value -c name --wait --image="$IMAGE" "$nic" "$@"; }}
"""

_PORT_FUNCTIONS = f"""\
port() {{ os port create -f value -c id "$@"; }}

# Nova refuses --nic=none beside a port.
boot_with_ports() {{
    if [ "$NETWORK" != {NO_NETWORK} ]; then set -- "$nic" "$@"; fi
    os server create -f value -c name --wait --image="$IMAGE" "$@"
}}
"""
_RULE_TYPES = {"min_kbps": "minimum-bandwidth", "min_kpps": "minimum-packet-rate"}


def shell_text(deployment: Deployment) -> str:
    deployment.warn_of_what_is_left()
    # Each line sets a variable unless the caller did: [ -n "${IMAGE:-}" ] || IMAGE=cirros
    defaults = [
        f'[ -n "${{{variable}:-}}" ] || {variable}={shlex.quote(value)}\n'
        for variable, value in (("IMAGE", deployment.image), ("NETWORK", deployment.network))
        if value
    ]
    groups = deployment.groups()
    variables = {group.name: f"group_{number}" for number, group in enumerate(groups, 1)}
    networks, qos_policies = deployment.port_networks(), deployment.qos_policies()
    sections = [
        _HEADER + "".join(defaults) + _FUNCTIONS,
        _PORT_FUNCTIONS if networks else "",
        "".join(_network_line(network, parameter.upper()) for network, parameter in networks.items()),
        "".join(_qos_lines(minimums, variable) for minimums, variable in qos_policies.items()),
        "".join(map(_flavor_line, deployment.flavors())),
        "".join(f"{variables[group.name]}={_group_id(group, deployment)}\n" for group in groups),
        "".join(
            _port_lines(server, networks, qos_policies) + _boot_line(server, variables, deployment)
            for server in deployment.servers
        ),
    ]
    return "\n".join(filter(None, sections))


def _network_line(network: PortNetwork, variable: str) -> str:
    """Give a network's variable its default, or else stop before anything is created if it is not set."""
    is_set = f'[ -n "${{{variable}:-}}" ]'
    if network.name:
        return f"{is_set} || {variable}={shlex.quote(network.name)}\n"
    message = shlex.quote(f"Set {variable} to the name of {network.description}.")
    return f"{is_set} || {{ printf '%s\\n' {message} >&2; exit 1; }}\n"


def _qos_lines(minimums: Minimums, variable: str) -> str:
    lines = [f"{variable}=$(os network qos policy create -f value -c id nfv-scheduler-{variable})\n"]
    for rule in qos_rules(minimums):
        amount = f"--{rule.key.replace('_', '-')}={rule.amount}"
        options = f"--type={_RULE_TYPES[rule.key]} {amount} --{rule.direction}"
        lines.append(f'os network qos rule create -f value -c id {options} "${variable}"\n')
    return "".join(lines)


def _port_lines(server: Server, networks: dict[PortNetwork, str], qos_policies: dict[Minimums, str]) -> str:
    """Create a server's ports, and keep their ids in ``port_1``, ``port_2`` and so on."""
    lines = []
    for number, port in enumerate(server.ports, 1):
        options = [f'--network="${networks[PortNetwork.of(port)].upper()}"', *_port_options(port)]
        if port.resources:
            options.append(f'--qos-policy="${qos_policies[port.resources]}"')
        name = shlex.quote(f"{server.name}-port-{number}")
        lines.append(f"port_{number}=$(port {' '.join(options)} -- {name})\n")
    return "".join(lines)


def _port_options(port: Port) -> list[str]:
    options = [f"--vnic-type={port.vnic_type}"]
    if port.numa_policy:
        options.append(f"--numa-policy-{port.numa_policy}")
    if port.trusted is not None:
        options.append(f"--binding-profile=trusted={str(port.trusted).lower()}")
    return options


def _flavor_line(flavor: Flavor) -> str:
    sizes = {"disk": flavor.disk_gib, "ephemeral": flavor.ephemeral_gib, "swap": flavor.swap_mib}
    specs = sorted(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in flavor.extra_specs.items())
    words = ["flavor", flavor.name, str(flavor.ram_mib), str(flavor.vcpus), "\n".join(specs)]
    words += [f"--{name}={size}" for name, size in sizes.items() if size]
    words += [f"--property={key}={value}" for key, value in flavor.extra_specs.items()]
    return shlex.join(words) + "\n"


def _group_id(group: Group, deployment: Deployment) -> str:
    """Return the shell expression that gives a group's UUID, creating the group if the cloud lacks it."""
    if group.id:
        return shlex.quote(group.id)
    if deployment.has_group(group):
        action = ["show"]
    else:
        action = ["create", f"--policy={group.nova_policy}"]
        if group.max_server_per_host:
            action.append(f"--rule=max_server_per_host={group.max_server_per_host}")
    expression = f"$(os server group {shlex.join(action)} -f value -c id -- {shlex.quote(group.name)})"
    if group.name in deployment.existing_groups:
        message = (
            f"An earlier wave should have made the group {group.name}. Import the cloud, and export again."
        )
        expression += f" ||\n    {{ printf '%s\\n' {shlex.quote(message)} >&2; exit 1; }}"
    return expression


def _boot_line(server: Server, group_variables: dict[str, str], deployment: Deployment) -> str:
    options = [f"--flavor={server.flavor.name}", f"--host={server.host}"]
    if server.zone:
        options.append(f"--availability-zone={server.zone}")
    options += [f"--hint={key}={value}" for key, value in limit_hints(server).items()]
    options += [f"--hint=different_host={uuid}" for uuid in deployment.different_host.get(server.name, ())]
    line = f"{'boot_with_ports' if server.ports else 'boot'} {shlex.join(options)}"
    line += "".join(f' --port="$port_{number + 1}"' for number in range(len(server.ports)))
    if server.group and server.group.name in group_variables:
        line += f' --hint=group="${group_variables[server.group.name]}"'
    return f"{line} -- {shlex.quote(server.name)}\n"
