"""The whole loop: build a request, send it, and land its answer."""
