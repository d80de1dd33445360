"""Placement of service chains over a network of sites.

Three solvers stand on the same few modules:

- ``indexed_problem`` numbers the nodes, sites, hosts and chains, and states each link's and NIC's capacity.
- ``host_capacity`` says which hosts can take an instance, within its function's ``caps``. For an inventory's hosts
  it asks ``nova_hosts``, which runs the filters that ``nova_policy`` builds.
- ``sharing`` packs uses into instances, and ``host_assignment`` packs instances onto hosts.
- ``routing`` finds paths between nodes, and ``layers`` joins them through a chain's functions.
- ``kept`` takes what already runs off the links, and says what room its instances have to spare.

The solvers are ``slices`` (one chain at a time), ``pareto`` (the trade-off between delay and cost) and
``protection`` (standbys for availability targets). ``checker`` and ``availability`` judge their answers, and share
none of their state. ``export`` gives an answer its server groups.

A *leg* is the part of a route between two functions, or between a function and an end of the chain. A *use* is one
function of one chain. A *layout* is a placement that a search is still changing.
"""
