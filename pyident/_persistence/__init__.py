"""Keeps what users stored, and what they wrote, working in later releases."""
