"""What an exported script or template asks of Nova, found by running it."""

import collections
import os
import subprocess

import yaml

# It logs each call, and answers with the last word, so that a name serves as an id.
CLIENT = r"""#!/bin/sh
printf '%s\t' "$@" >>calls; echo >>calls
case "$*" in *"flavor show"*) exit 1;; esac
for last; do :; done; echo "$last"
"""

#: ``verb`` is like "server create", and ``options`` has the values of each flag.
Call = collections.namedtuple("Call", "verb name options")


def calls_of_script(script, folder):
    """Run a script with a client that only listens."""
    client = folder / "openstack"
    client.write_text(CLIENT)
    client.chmod(0o755)
    (folder / "calls").write_text("")
    environment = {"PATH": f"{folder}:{os.defpath}", "IMAGE": "image", "NETWORK": "none"}
    subprocess.run(["sh", "-c", script], cwd=folder, env=environment, check=True, stdout=subprocess.DEVNULL)
    calls = []
    for line in (folder / "calls").read_text().splitlines():
        words = line.split("\t")[2:-1]
        options = collections.defaultdict(list)
        for flag, _, value in (word.partition("=") for word in words if word.startswith("--")):
            options[flag[2:]].append(value)
        verb = words[: next(number for number, word in enumerate(words) if word.startswith("-"))]
        calls.append(Call(" ".join(verb), words[-1], options))
    return calls


def pairs(values):
    return dict(value.split("=", 1) for value in values)


def resources_of_template(text, kind):
    """Return the properties of each resource of a kind, by its key."""
    resources = yaml.safe_load(text)["resources"]
    return {key: resource["properties"] for key, resource in resources.items() if resource["type"] == kind}
