"""The only package that imports Nova."""
