"""The cloud's servers, with the flavors, images, ports and groups that they were booted with."""
