"""From a policy to a pipeline: its settings, its plug-ins, and the guard around those of others."""
