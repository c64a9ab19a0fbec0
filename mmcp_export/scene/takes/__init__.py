"""Takes on a rig: under review, kept in a shot or as a clip, and polished."""
