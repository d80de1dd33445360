# A made-up network of three sites, which is built in two waves.
version: 1
network: country.gml
inventory: country-hosts.yaml
chains: country-wave1.csv

sites:
  coast: {tier: edge, nova: {availability_zone: coast}, server_defaults: &host {availability: 0.999}}
  hills: {tier: edge, nova: {availability_zone: hills}, server_defaults: *host}
  capital: {tier: core, nova: {availability_zone: capital}, server_defaults: *host}

functions:
  cu: {flavor: ran.cu, delay_us: 100, throughput_mbps: 5000, tiers: [edge]}
  upf: {flavor: core.upf, delay_us: 50, throughput_mbps: 10000}
