"""Many files: inputs, outputs, workers, the journal and the report."""
