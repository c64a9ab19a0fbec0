"""Actions and NLA strips: read them, play one alone, and write new ones."""
