# A made-up site: 40 hosts of three generations in four racks.
version: 1

hosts:
  - name: gen1
    count: 16
    racks: 4
    cells: {count: 2, dedicated_cpus: 18, shared_cpus: 2, memory: 64GiB, huge_pages: {1GiB: 52GiB}}
  - name: gen2
    count: 16
    racks: 4
    cells: {count: 2, dedicated_cpus: 28, shared_cpus: 4, memory: 96GiB, huge_pages: {1GiB: 80GiB}}
  - name: gen3
    count: 8
    racks: 4
    cells: {count: 2, dedicated_cpus: 44, shared_cpus: 4, memory: 192GiB, huge_pages: {1GiB: 176GiB}}

flavors:
  upf:
    vcpus: 20
    ram: 32GiB
    extra_specs: &pinned {"hw:cpu_policy": dedicated, "hw:mem_page_size": 1GB}
  sbc: {vcpus: 24, ram: 48GiB, extra_specs: {<<: *pinned, "hw:numa_nodes": 2}}
  mme: {vcpus: 8, ram: 24GiB, extra_specs: *pinned}
  cscf: {vcpus: 6, ram: 12GiB, extra_specs: *pinned}
  hss: {vcpus: 8, ram: 64GiB, extra_specs: *pinned}
  pcrf: {vcpus: 4, ram: 8GiB, extra_specs: *pinned}
  oam: {vcpus: 2, ram: 4GiB}
