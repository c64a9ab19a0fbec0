"""Find a rig's controls, and solve them for a motion."""
