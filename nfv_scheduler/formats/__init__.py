"""Files in, files out. No decisions are made here."""
