"""Settings and the pipeline: a character and settings in, a request and findings out."""
