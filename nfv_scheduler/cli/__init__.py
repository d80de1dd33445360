"""The nfv-scheduler command."""
