"""Files and live clouds in; files out."""
