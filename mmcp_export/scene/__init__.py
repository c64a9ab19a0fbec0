"""Blender's data: read as plain values, changed for a moment, or written."""
