"""Nova's own tests, from its wheel, with NfvNUMAFilter deciding wherever they use NUMATopologyFilter.

``python -m tests.nova_suites [SUITE or TEST]...`` runs them; suites.py lists the suites.
"""
