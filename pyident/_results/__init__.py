"""One way to read a result: as tables, as a frame and as a figure."""
