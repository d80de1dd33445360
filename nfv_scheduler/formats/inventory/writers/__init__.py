"""Write inventories, in the full form and in the short one."""
