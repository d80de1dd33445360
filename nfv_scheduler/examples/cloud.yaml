# A made-up cloud in use, with some faults to find.
version: 1

hosts:
  - name: cmp
    count: 6
    racks: 3
    cells: {count: 2, dedicated_cpus: 18, shared_cpus: 4, memory: 64GiB, huge_pages: {1GiB: 48GiB}}

flavors:
  mme: {vcpus: 6, ram: 12GiB, extra_specs: &pinned {"hw:cpu_policy": dedicated, "hw:mem_page_size": 1GB}}
  hss: {vcpus: 8, ram: 40GiB, extra_specs: *pinned}
  sbc: {vcpus: 24, ram: 16GiB, extra_specs: {<<: *pinned, "hw:numa_nodes": 2}}

groups:
  mme: {policy: anti-affinity, max_per_host: 2, max_per_rack: 2}
  hss: {policy: anti-affinity}
  sbc: {policy: anti-affinity, redundancy: 1+1}

servers:
  - {name: sbc-1, host: cmp-01, flavor: sbc, group: sbc}
  - {name: sbc-2, host: cmp-02, flavor: sbc, group: sbc}
  - {name: hss-1, host: cmp-03, flavor: hss, group: hss}
  - {name: hss-2, host: cmp-04, flavor: hss, group: hss}
  - {name: hss-3, host: cmp-05, flavor: hss, group: hss}
  - {name: mme-1, host: cmp-01, flavor: mme, group: mme}
  - {name: mme-2, host: cmp-03, flavor: mme, group: mme}
  - {name: mme-3, host: cmp-04, flavor: mme, group: mme}
  - {name: mme-4, host: cmp-04, flavor: mme, group: mme}

unplaced:
  - name: upf-1
    flavor: {name: upf, vcpus: 20, ram: 16GiB, extra_specs: *pinned}
    status: ERROR
