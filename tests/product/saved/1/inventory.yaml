version: 1
assumptions: [cells are split evenly]
aggregates:
  dpdk: {dpdk: 'true'}
  heavy: {ram_weight_multiplier: '2.5'}
hosts:
- name: h00
  rack: r2
  zone: west
  disk_gb: 200
  cpu_allocation_ratio: 1.0
  ram_allocation_ratio: 1.5
  aggregates: [dpdk]
  traits: [HW_CPU_HYPERTHREADING]
  reserved: {memory: 512MiB}
  cells:
  - id: 0
    memory: 8GiB
    dedicated_cpus: 4
    threads_per_core: 2
    pages: {4KiB: 4GiB, 2MiB: 0GiB, 1GiB: 4GiB}
  - id: 1
    memory: 12GiB
    dedicated_cpus: 8
    threads_per_core: 2
    pages: {4KiB: 8GiB, 2MiB: 4GiB, 1GiB: 0GiB}
- name: h01
  rack: r3
  zone: west
  disk_gb: 400
  cpu_allocation_ratio: 2.5
  aggregates: [dpdk]
  traits: [HW_CPU_HYPERTHREADING]
  reserved: {memory: 512MiB}
  cells:
  - id: 0
    memory: 4GiB
    dedicated_cpus: 4
    threads_per_core: 2
    pages: {4KiB: 4GiB, 2MiB: 0GiB, 1GiB: 0GiB}
  - id: 1
    memory: 18GiB
    dedicated_cpus: 4
    shared_cpus: 4
    threads_per_core: 2
    pages: {4KiB: 16GiB, 2MiB: 2GiB, 1GiB: 0GiB}
- name: h02
  rack: r3
  zone: west
  disk_gb: 400
  cpu_allocation_ratio: 2.5
  aggregates: [heavy]
  traits: [HW_CPU_HYPERTHREADING]
  reserved: {memory: 512MiB}
  cells:
  - id: 0
    memory: 14GiB
    dedicated_cpus: 12
    shared_cpus: 2
    threads_per_core: 2
    pages:
      4KiB: {total: 8GiB, reserved: 512MiB}
      2MiB: 2GiB
      1GiB: 4GiB
- name: h03
  zone: west
  disk_gb: 400
  cpu_allocation_ratio: 1.0
  ram_allocation_ratio: 1.5
  aggregates: [heavy]
  traits: [HW_CPU_HYPERTHREADING]
  reserved: {memory: 512MiB}
  cells:
  - id: 0
    memory: 16GiB
    shared_cpus: 4
    threads_per_core: 4
    pages:
      4KiB: {total: 4GiB, reserved: 512MiB}
      2MiB: 4GiB
      1GiB: 8GiB
  - id: 1
    memory: 4GiB
    dedicated_cpus: 6
    shared_cpus: 4
    threads_per_core: 4
    pages:
      4KiB: {total: 4GiB, reserved: 512MiB}
      2MiB: 0GiB
      1GiB: 0GiB
flavors:
  f0:
    vcpus: 2
    ram: 2GiB
    disk_gb: 10
    extra_specs: {'hw:cpu_policy': dedicated, 'hw:mem_page_size': 2MB}
  f1:
    vcpus: 2
    ram: 512MiB
    disk_gb: 40
    extra_specs: {'resources:PCPU': '2', 'hw:mem_page_size': 2MB}
  f2:
    vcpus: 1
    ram: 3GiB
    disk_gb: 40
    extra_specs: {'hw:numa_nodes': '1', 'resources:PCPU': '1', 'hw:mem_page_size': any}
  f3:
    vcpus: 4
    ram: 1GiB
    disk_gb: 40
    extra_specs: {'hw:numa_nodes': '2', 'resources:PCPU': '4'}
  f4:
    vcpus: 4
    ram: 6GiB
    disk_gb: 10
    extra_specs: {'hw:numa_nodes': '2', 'aggregate_instance_extra_specs:dpdk': 'true'}
  f5:
    vcpus: 3
    ram: 1GiB
    disk_gb: 10
    extra_specs: {'hw:cpu_policy': dedicated, 'hw:cpu_thread_policy': require, 'hw:mem_page_size': small}
  f6:
    vcpus: 1
    ram: 3GiB
    disk_gb: 10
    extra_specs: {'hw:cpu_policy': dedicated, 'hw:mem_page_size': large}
  f7:
    vcpus: 4
    ram: 2GiB
    extra_specs: {'hw:numa_nodes': '1', 'hw:cpu_policy': mixed, 'hw:cpu_dedicated_mask': '0', 'hw:mem_page_size': 1GB}
  floating: {vcpus: 1, ram: 512MiB}
groups:
  pairs: {policy: anti-affinity, max_per_host: 2, max_per_rack: 3}
  together: {policy: affinity}
  apart: {policy: soft-anti-affinity}
  zones: {policy: soft-affinity, max_per_host: 2, max_per_zone: 3}
  hard: {policy: anti-affinity, max_per_host: 1}
  racks: {max_per_rack: 2}
servers:
- {name: old-0, host: h02, flavor: floating, group: pairs}
- {name: old-1, host: h02, flavor: floating, group: pairs}
- name: vm-6
  host: h02
  flavor: f6
  group: together
  cells:
  - cell: 0
    page_size: 1GiB
    cores: [0]
- name: vm-8
  host: h02
  flavor: f2
  cells:
  - cell: 0
    page_size: 4KiB
    cores: [1]
- name: vm-9
  host: h02
  flavor: f5
  cells:
  - cell: 0
    page_size: 4KiB
    cores: [2, 2, 3]
- name: vm-10
  host: h00
  flavor: f1
  group: pairs
  cells:
  - cell: 1
    page_size: 2MiB
    cores: [0, 0]
- name: vm-11
  host: h01
  flavor: f2
  group: apart
  cells:
  - cell: 1
    page_size: 4KiB
    cores: [0]
- name: vm-12
  host: h00
  flavor: f6
  group: zones
  cells:
  - cell: 1
    page_size: 2MiB
    cores: [1]
- name: vm-14
  host: h01
  flavor: f2
  cells:
  - cell: 0
    page_size: 4KiB
    cores: [0]
