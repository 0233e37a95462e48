"""Summaries, tables, plots, progress and the wording of messages."""
