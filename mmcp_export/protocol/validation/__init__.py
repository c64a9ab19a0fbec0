"""Whether a request is sound, and whether a model takes it. Start at `documents`."""
