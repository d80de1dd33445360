"""ETSI's VNF descriptors as workloads: SOL001, which is TOSCA, and SOL006."""
