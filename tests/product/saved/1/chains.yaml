# Made-up chains that need five nines, on hosts of three nines in racks that can fail as a whole.
version: 1

network:
  links:
    - {a: west, b: dc1, mbps: 40000, delay_us: 400}
    - {a: east, b: dc2, mbps: 40000, delay_us: 400}
    - {a: dc1, b: dc2, mbps: 100000, delay_us: 600}
    - {a: dc1, b: internet, mbps: 100000, delay_us: 100}
    - {a: dc2, b: internet, mbps: 100000, delay_us: 100}

sites:
  dc1:
    server_defaults: &host {resources: {PCPU: 24, MEMORY_MB: 131072}, availability: 0.999, mttr_h: 4}
    servers:
      - {name: a, count: 2, rack: dc1-a}
      - {name: b, count: 2, rack: dc1-b}
      - {name: c, count: 2, rack: dc1-c}
  dc2:
    server_defaults: *host
    servers:
      - {name: d, count: 2, rack: dc2-d}
      - {name: e, count: 2, rack: dc2-e}
      - {name: f, count: 2, rack: dc2-f}

racks:
  dc1-a: &rack {availability: 0.9999, mttr_h: 4}
  dc1-b: *rack
  dc1-c: *rack
  dc2-d: *rack
  dc2-e: *rack
  dc2-f: *rack

functions:
  firewall: {resources: {PCPU: 4, MEMORY_MB: 8192}, delay_us: 45}
  upf: {resources: {PCPU: 8, MEMORY_MB: 16384}, delay_us: 50}
  sbc: {resources: {PCPU: 6, MEMORY_MB: 12288}, delay_us: 120}

chains:
  - &voice {id: voice-west, source: west, sink: internet, functions: [upf, sbc, firewall], mbps: 500,
            max_delay_us: 2000, min_availability: 0.99999}
  - {<<: *voice, id: voice-east, source: east}
  - &data {id: data-west, source: west, sink: internet, functions: [upf, firewall], mbps: 4000,
           max_delay_us: 3000, min_availability: 0.99999}
  - {<<: *data, id: data-east, source: east}
  - {<<: *voice, id: emergency, sink: east, functions: [upf, sbc], mbps: 100, max_delay_us: 2500}
