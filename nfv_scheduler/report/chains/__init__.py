"""Tables and pictures for the results of the chain commands."""
