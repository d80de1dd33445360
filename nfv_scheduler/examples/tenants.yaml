# A made-up cloud that keeps some hosts for one project, and some for the user plane.
version: 1

aggregates:
  ims-only: {filter_tenant_id: ims}
  user-plane: {"trait:CUSTOM_UPF": required}

hosts:
  - {name: general, count: 2, cells: &cells {count: 2, dedicated_cpus: 16, shared_cpus: 4, memory: 64GiB}}
  - {name: ims, count: 2, aggregates: [ims-only], cells: *cells}
  - {name: upf, count: 2, aggregates: [user-plane], traits: [CUSTOM_UPF], cells: *cells}

flavors:
  mme: {vcpus: 12, ram: 16GiB, extra_specs: {"hw:cpu_policy": dedicated}}

servers:
  - {name: mme-1, host: general-01, flavor: mme, project: epc}
  - {name: mme-2, host: general-01, flavor: mme, project: epc}
  - {name: mme-3, host: general-02, flavor: mme, project: epc}
  - {name: cscf-1, host: ims-01, flavor: mme, project: ims}
