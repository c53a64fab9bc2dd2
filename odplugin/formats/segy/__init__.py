"""SEG-Y files, through segyio, with geometry taken from the trace headers alone."""
