"""The bounding functions of each model."""
