# A made-up cloud whose data plane uses SR-IOV. Each dp host has its NIC on cell 0 and a crypto card on cell 1.
version: 1

aliases:
  qat: {vendor_id: "8086", product_id: "37c9", device_type: type-VF, numa_policy: preferred}

hosts:
  - name: dp
    count: 6
    racks: 3
    cells:
      - dedicated_cpus: 28
        memory: 96GiB
        huge_pages: {1GiB: 80GiB}
        networks: [tunnel]
        devices:
          - {physnet: n3, vfs: 4}
          - {physnet: n6, vfs: 4}
      - dedicated_cpus: 28
        memory: 96GiB
        huge_pages: {1GiB: 80GiB}
        devices:
          - {vendor_id: "8086", product_id: "37c9", vfs: 8}
  - name: cp
    count: 3
    racks: 3
    cells: {count: 2, dedicated_cpus: 28, memory: 96GiB, huge_pages: {1GiB: 80GiB}}

flavors:
  upf: {vcpus: 12, ram: 24GiB, extra_specs: &pinned {"hw:cpu_policy": dedicated, "hw:mem_page_size": 1GB}}
  secgw: {vcpus: 8, ram: 16GiB, extra_specs: {<<: *pinned, "pci_passthrough:alias": "qat:2"}}
  amf: {vcpus: 8, ram: 16GiB, extra_specs: *pinned}

groups:
  upf: {policy: anti-affinity, max_per_host: 2}

servers:
  - {name: upf-1, host: dp-01, flavor: upf, group: upf, ports: ["n3:direct", "n6:direct"]}
  - {name: upf-2, host: dp-01, flavor: upf, group: upf, ports: ["n3:direct", "n6:direct"]}
  - {name: upf-3, host: dp-03, flavor: upf, group: upf, ports: ["n3:direct", "n6:direct"]}
  - {name: secgw-1, host: dp-05, flavor: secgw, ports: ["n3:direct"]}
  - {name: amf-1, host: dp-03, flavor: amf, ports: [tunnel]}
  - {name: amf-2, host: cp-01, flavor: amf, ports: [tunnel]}
