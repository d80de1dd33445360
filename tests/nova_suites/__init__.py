"""Nova's own tests, from its wheel, with our filters deciding wherever they use the stock NUMA and PCI ones.

``python -m tests.nova_suites [SUITE or TEST]...`` runs them; suites.py lists the suites.
"""
