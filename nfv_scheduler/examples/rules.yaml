# Site rules for cloud.yaml.
version: 1

groups:
  - {match: "hss*", redundancy: 2+1, max_per_rack: 1}

servers:
  - {match: "hss-*", move: cold}

accept:
  - {code: redundancy.rack, subject: sbc}
