# A made-up cloud whose free CPUs are scattered, for `maintain` and `rebalance --goal fit`.
version: 1

hosts:
  - {name: cmp, count: 6, racks: 3, cells: {count: 2, dedicated_cpus: 16, memory: 64GiB}}

flavors:
  lb: {vcpus: 4, ram: 8GiB, extra_specs: &pinned {"hw:cpu_policy": dedicated}}
  mme: {vcpus: 8, ram: 24GiB, extra_specs: *pinned}
  hss: {vcpus: 12, ram: 40GiB, extra_specs: *pinned}
  upf: {vcpus: 28, ram: 32GiB, extra_specs: {<<: *pinned, "hw:numa_nodes": 2}}

groups:
  mme: {policy: anti-affinity}
  hss: {policy: anti-affinity, redundancy: 1+1}

servers:
  - {name: hss-1, host: cmp-01, flavor: hss, group: hss}
  - {name: hss-2, host: cmp-03, flavor: hss, group: hss}
  - {name: mme-1, host: cmp-01, flavor: mme, group: mme}
  - {name: mme-2, host: cmp-02, flavor: mme, group: mme}
  - {name: mme-3, host: cmp-04, flavor: mme, group: mme}
  - {name: mme-4, host: cmp-05, flavor: mme, group: mme}
  - {name: lb-1, host: cmp-02, flavor: lb}
  - {name: lb-2, host: cmp-05, flavor: lb}
  - {name: lb-3, host: cmp-06, flavor: lb}
  - {name: lb-4, host: cmp-06, flavor: lb, status: SHUTOFF}
