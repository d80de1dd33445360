"""The availability of placed chains, and what a failure does to them.

A *part* is a host, rack, site or link; parts fail independently. A failed primary takes its first standby that
is up and free, the one down longest first. A chain is up while all its functions run, and reserved paths that are
up join them within its delay limits. The paper's model has no failing sites or links, and does not look at paths.

``loss_bound`` is what the searches plan with. ``enumeration``, ``bracket`` and ``sampling`` find the true figure in
other ways.
"""
