"""From a scene to a request."""
