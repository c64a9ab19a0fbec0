"""Have Blender evaluate a rig frame by frame, without the cost of the user's scene."""
