"""Tell what a record describes, and read it into facts, whether a file or an API gave it."""
