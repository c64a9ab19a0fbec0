"""Axes, rotations, anatomy and retargeting in numpy. Never imports Blender."""
