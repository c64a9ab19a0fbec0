"""Bring requests, capabilities and generated motion into a scene."""
