"""Heat templates as workloads."""
