"""Simulations that measure the level of every interval, band, set and test."""
