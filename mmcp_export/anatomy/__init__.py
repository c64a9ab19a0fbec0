"""Which bone is what, and which way the body faces. Never imports Blender."""
