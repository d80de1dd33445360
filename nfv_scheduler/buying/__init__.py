"""What to order so that a workload fits a cloud as it is, at the least price."""
