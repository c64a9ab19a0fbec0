"""From one motion to another. Never imports Blender."""
