"""Limits on the size of a problem and on its memory."""
