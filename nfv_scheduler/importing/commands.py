"""The commands that make each export, for messages that say what is missing."""

HOST_CELLS = (
    "mariadb -B nova -e 'SELECT host, hypervisor_hostname, numa_topology, pci_stats,"
    " hypervisor_version, stats FROM compute_nodes WHERE deleted = 0'"
)
SERVER_CELLS = (
    "mariadb -B nova -e 'SELECT instance_uuid, numa_topology, pci_requests FROM instance_extra"
    " WHERE deleted = 0'"
)
SERVER_PORTS = (
    "mariadb -B nova -e 'SELECT instance_uuid, network_info FROM instance_info_caches WHERE deleted = 0'"
)
REQUEST_SPECS = "mariadb -B nova_api -e 'SELECT instance_uuid, spec FROM request_specs'"
DEVICES = (
    "mariadb -B nova -e 'SELECT c.host, d.address, d.parent_addr, d.dev_type, d.vendor_id, d.product_id,"
    " d.numa_node, d.status, d.instance_uuid, d.request_id"
    " FROM pci_devices d JOIN compute_nodes c ON c.id = d.compute_node_id WHERE d.deleted = 0'"
)
HISTORY = (
    "mariadb -B nova -e 'SELECT i.uuid, i.display_name, i.created_at, i.deleted_at, e.flavor"
    " FROM instances i JOIN instance_extra e ON e.instance_uuid = i.uuid'"
)
PROVIDER_INVENTORY = "openstack resource provider inventory list UUID -f json > HOST-inventory.json"
PROVIDER_TRAITS = "openstack resource provider trait list UUID -f json > HOST-traits.json"
ALLOCATIONS = "openstack resource provider show UUID --allocations -f json"
SERVICES = "openstack compute service list -f json"
AGGREGATES = "openstack aggregate list --long -f json"
AGGREGATE = "openstack aggregate show NAME -f json"
FLAVORS = "openstack flavor list --long --all -f json"
SERVERS = "openstack server list --all-projects --long -f json"
GROUPS = "openstack server group list --long --all-projects -f json"
GROUP = "openstack --os-compute-api-version 2.64 server group show ID -f json"
