"""Identifying restrictions, and the one compiled form that every sampler takes."""
