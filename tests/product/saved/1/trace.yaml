version: 1
flavors:
  f3:
    vcpus: 4
    ram: 1GiB
    disk_gb: 40
    extra_specs: {'hw:numa_nodes': '2', 'resources:PCPU': '4'}
  f6:
    vcpus: 1
    ram: 3GiB
    disk_gb: 10
    extra_specs: {'hw:cpu_policy': dedicated, 'hw:mem_page_size': large}
  f1:
    vcpus: 2
    ram: 512MiB
    disk_gb: 40
    extra_specs: {'resources:PCPU': '2', 'hw:mem_page_size': 2MB}
groups:
  racks: {max_per_rack: 2}
  hard: {policy: anti-affinity, max_per_host: 1}
events:
- {time: 16, action: delete, name: vm-3}
- {time: 17, action: create, name: vm-17, flavor: f3}
- {time: 18, action: delete, name: vm-2}
- {time: 19, action: delete, name: vm-5}
- {time: 20, action: create, name: vm-20, flavor: f6, group: racks}
- {time: 21, action: create, name: vm-21, flavor: f1, group: hard, zone: east}
