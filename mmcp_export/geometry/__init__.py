"""Axes, rotations, kinematics, heading and routes: maths with no opinion."""
