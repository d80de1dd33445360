# The hosts and flavors of metro.yaml.
version: 1

hosts:
  - {name: north, count: 2, zone: north, cells: &small {count: 2, dedicated_cpus: 14, memory: 64GiB}}
  - {name: east, count: 2, zone: east, cells: *small}
  - {name: south, count: 2, zone: south, cells: *small}
  - {name: core-a, count: 4, zone: core-a, cells: &large {count: 2, dedicated_cpus: 22, memory: 128GiB}}
  - {name: core-b, count: 4, zone: core-b, cells: *large}

flavors:
  ran.cu: {vcpus: 4, ram: 8GiB, extra_specs: &pinned {"hw:cpu_policy": dedicated, "hw:mem_page_size": small}}
  core.upf: {vcpus: 8, ram: 16GiB, extra_specs: *pinned}
