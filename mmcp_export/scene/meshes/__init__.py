"""Read geometry: skins, ground and curves."""
