"""Bytes into text, tables and YAML values that know their place in the file."""
