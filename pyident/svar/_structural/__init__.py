"""Impulse responses and decompositions, given reduced forms and rotations."""
