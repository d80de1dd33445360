"""Turn the arguments of the public functions into the objects that the algorithms take."""
