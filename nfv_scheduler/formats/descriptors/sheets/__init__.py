"""Vendors' dimensioning sheets as workloads."""
