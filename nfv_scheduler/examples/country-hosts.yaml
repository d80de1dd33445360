# The hosts and flavors of country.yaml. Each site is an availability zone.
version: 1

hosts:
  - {name: coast, count: 4, zone: coast, racks: [coast-a, coast-b],
     cells: &cells {count: 2, dedicated_cpus: 14, memory: 64GiB}}
  - {name: hills, count: 4, zone: hills, racks: [hills-a, hills-b], cells: *cells}
  - {name: capital, count: 6, zone: capital, racks: [capital-a, capital-b, capital-c], cells: *cells}

flavors:
  ran.cu: {vcpus: 4, ram: 8GiB, extra_specs: &pinned {"hw:cpu_policy": dedicated, "hw:mem_page_size": small}}
  core.upf: {vcpus: 8, ram: 16GiB, extra_specs: *pinned}
