"""The only code that reads or changes Blender data. Hands out plain snapshots."""
