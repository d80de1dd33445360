"""One request at a time: fleet arrays, filters, weighers and the pipeline."""
