# A made-up metro network: three edge sites and two core sites, whose hosts come from an inventory.
version: 1
inventory: metro-hosts.yaml
chains: metro-slices.csv

network:
  us_per_km: 5
  links:
    - {a: north, b: core-a, mbps: 10000, km: 30}
    - {a: east, b: core-a, mbps: 10000, km: 45}
    - {a: east, b: core-b, mbps: 10000, km: 60}
    - {a: south, b: core-b, mbps: 10000, km: 25}
    - {a: core-a, b: core-b, mbps: 40000, km: 80}
    - {a: core-a, b: internet, mbps: 40000, delay_us: 100}
    - {a: core-b, b: internet, mbps: 40000, delay_us: 100}

sites:
  north: {tier: edge, nova: {availability_zone: north}, server_defaults: &edge {nic_mbps: 10000}}
  east: {tier: edge, nova: {availability_zone: east}, server_defaults: *edge}
  south: {tier: edge, nova: {availability_zone: south}, server_defaults: *edge}
  core-a: {tier: core, nova: {availability_zone: core-a}, server_defaults: &core {nic_mbps: 25000}}
  core-b: {tier: core, nova: {availability_zone: core-b}, server_defaults: *core}

functions:
  cu: {flavor: ran.cu, delay_us: 100}
  upf: {flavor: core.upf, delay_us: 50, max_per_host: 2}
  cache: {resources: {PCPU: 6, MEMORY_MB: 24576}, delay_us: 200}
  firewall: {resources: {PCPU: 4, MEMORY_MB: 8192}, delay_us: 45, throughput_mbps: 4000}
