# Site rules that hold one server of busy.yaml in place.
version: 1
servers:
  - {match: hss-1, move: never}
