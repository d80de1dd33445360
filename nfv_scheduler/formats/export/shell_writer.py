"""A deployment as a script of ``openstack`` commands."""

from __future__ import annotations

import shlex

from nfv_scheduler.formats.export.deployment import NO_NETWORK, Deployment, limit_hints
from nfv_scheduler.model.flavor import Flavor
from nfv_scheduler.model.group import Group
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

# flavor NAME RAM VCPUS [OPTION]...: create it, unless one of that name and size exists.
flavor() {{
    name=$1 ram=$2 vcpus=$3
    shift 3
    if ! size=$(os flavor show -f value -c ram -c vcpus -- "$name" 2>/dev/null); then
        os flavor create -f value -c name --ram="$ram" --vcpus="$vcpus" "$@" -- "$name"
    elif [ "$size" != "$(printf '%s\\n%s' "$ram" "$vcpus")" ]; then
        printf 'The flavor %s exists with another size than the plan assumes.\\n' "$name" >&2
        exit 1
    fi
}}

boot() {{ os server create -f value -c name --wait --image="$IMAGE" "$nic" "$@"; }}
"""


def shell_text(deployment: Deployment) -> str:
    # Each line sets a variable unless the caller did: [ -n "${IMAGE:-}" ] || IMAGE=cirros
    defaults = [
        f'[ -n "${{{variable}:-}}" ] || {variable}={shlex.quote(value)}\n'
        for variable, value in (("IMAGE", deployment.image), ("NETWORK", deployment.network))
        if value
    ]
    groups = deployment.groups()
    variables = {group.name: f"group_{number}" for number, group in enumerate(groups, 1)}
    sections = [
        _HEADER + "".join(defaults) + _FUNCTIONS,
        "".join(map(_flavor_line, deployment.flavors())),
        "".join(f"{variables[group.name]}={_group_id(group, deployment)}\n" for group in groups),
        "".join(_boot_line(server, variables) for server in deployment.servers),
    ]
    return "\n".join(filter(None, sections))


def _flavor_line(flavor: Flavor) -> str:
    sizes = {"disk": flavor.disk_gib, "ephemeral": flavor.ephemeral_gib, "swap": flavor.swap_mib}
    words = ["flavor", flavor.name, str(flavor.ram_mib), str(flavor.vcpus)]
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
    return f"$(os server group {shlex.join(action)} -f value -c id -- {shlex.quote(group.name)})"


def _boot_line(server: Server, group_variables: dict[str, str]) -> str:
    options = [f"--flavor={server.flavor.name}", f"--host={server.host}"]
    if server.zone:
        options.append(f"--availability-zone={server.zone}")
    options += [f"--hint={key}={value}" for key, value in limit_hints(server).items()]
    line = f"boot {shlex.join(options)}"
    if server.group and server.group.name in group_variables:
        line += f' --hint=group="${group_variables[server.group.name]}"'
    return f"{line} -- {shlex.quote(server.name)}\n"
