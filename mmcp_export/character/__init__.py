"""What export and import share: settings, timeline, the character and its mapping to a model."""
