"""Made-up exports, in the shapes that the client and Nova's database give."""

import json
import uuid


def identity(name):
    return str(uuid.uuid5(uuid.NAMESPACE_DNS, name))


def nova_object(kind, **data):
    return {"nova_object.name": kind, "nova_object.namespace": "nova", "nova_object.data": data}


def host_cell(number, dedicated, pinned=(), shared=(), used_mib=0, mib=65536):
    """CPUs 2n and 2n + 1 are siblings."""
    cpus = sorted({*dedicated, *shared})
    pages = nova_object("NUMAPagesTopology", size_kb=4, total=mib * 256, used=used_mib * 256, reserved=0)
    return nova_object(
        "NUMACell",
        id=number,
        cpuset=list(shared),
        pcpuset=list(dedicated),
        memory=mib,
        cpu_usage=0,
        memory_usage=used_mib,
        pinned_cpus=list(pinned),
        siblings=[cpus[index : index + 2] for index in range(0, len(cpus), 2)],
        mempages=[pages],
    )


def host_topology(*cells):
    return json.dumps(nova_object("NUMATopology", cells=list(cells)))


def server_topology(cell, cpus):
    pinning = dict(enumerate(cpus))
    seat = nova_object(
        "InstanceNUMACell", id=cell, pagesize=None, cpu_pinning_raw=pinning, cpuset_reserved=None
    )
    return json.dumps(nova_object("InstanceNUMATopology", cells=[seat]))


def flavor(name, vcpus, mib, specs):
    return {"ID": identity(name), "Name": name, "RAM": mib, "Disk": 10, "VCPUs": vcpus, "Properties": specs}


def server(name, host, flavor_name, **more):
    fields = {
        "ID": identity(name),
        "Name": name,
        "Status": "ACTIVE",
        "Networks": {},
        "Image ID": identity(""),
    }
    return fields | {"Flavor": flavor_name, "Host": host} | more


def stock(resource_class, total, used, ratio=1.0):
    return {
        "resource_class": resource_class,
        "allocation_ratio": ratio,
        "reserved": 0,
        "total": total,
        "used": used,
    }


def aggregate(name, hosts, **properties):
    return {"ID": 1, "Name": name, "Availability Zone": None, "Properties": properties, "Hosts": hosts}
