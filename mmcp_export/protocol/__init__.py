"""The wire: requests, capabilities, answers and their files. Never imports Blender."""
