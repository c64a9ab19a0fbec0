"""The settings that are stored on an armature object."""
