# A made-up national backbone: six sites, two routers, and chains that share their instances.
version: 1

network:
  us_per_km: 5
  links:
    - {a: harbour, b: capital, mbps: 10000, km: 180}
    - {a: harbour, b: cape, mbps: 10000, km: 320}
    - {a: capital, b: junction, mbps: 10000, km: 140}
    - {a: capital, b: lakes, mbps: 10000, km: 260}
    - {a: junction, b: cape, mbps: 10000, km: 230}
    - {a: junction, b: valley, mbps: 10000, km: 210}
    - {a: junction, b: pass, mbps: 10000, km: 170}
    - {a: lakes, b: pass, mbps: 10000, km: 190}
    - {a: pass, b: border, mbps: 10000, km: 240}
    - {a: valley, b: border, mbps: 10000, km: 300}

sites:
  capital: {servers: [{count: 2, resources: {VCPU: 24, MEMORY_MB: 98304}}]}
  harbour: {servers: &small [{resources: {VCPU: 24, MEMORY_MB: 65536}}]}
  cape: {servers: *small}
  lakes: {servers: *small}
  valley: {servers: *small}
  border: {servers: *small}

functions:
  firewall: {resources: {VCPU: 4, MEMORY_MB: 8192}, delay_us: 40, throughput_mbps: 2000}
  nat: {resources: {VCPU: 2, MEMORY_MB: 4096}, delay_us: 10, throughput_mbps: 2000}
  dpi: {resources: {VCPU: 8, MEMORY_MB: 16384}, delay_us: 120, throughput_mbps: 1200, max_instances: 5}

chains:
  - {id: cape-web, source: cape, sink: harbour, functions: [firewall, nat], mbps: 400}
  - {id: lakes-web, source: lakes, sink: harbour, functions: [firewall, nat], mbps: 300}
  - {id: valley-web, source: valley, sink: border, functions: [firewall, nat], mbps: 350}
  - {id: capital-web, source: capital, sink: harbour, functions: [firewall, dpi, nat], mbps: 700}
  - {id: cape-mobile, source: cape, sink: valley, functions: [dpi, nat], mbps: 250}
  - {id: lakes-mobile, source: lakes, sink: border, functions: [dpi, nat], mbps: 200}
  - {id: bank, source: capital, sink: lakes, functions: [firewall], mbps: 80, max_delay_us: 4000}
  - {id: customs, source: border, sink: pass, functions: [firewall, dpi], mbps: 120, max_delay_us: 9000}
  - {id: mine, source: pass, sink: valley, functions: [firewall, dpi], mbps: 150}
  - {id: ferry, source: cape, sink: junction, functions: [firewall, dpi], mbps: 60}
  - {id: backup, source: capital, sink: valley, functions: [], mbps: 900}
