"""Open and save .blend, FBX, glTF and BVH files."""
