"""The prior, the simulator and the distance between statistics."""
