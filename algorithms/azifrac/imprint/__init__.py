"""The whole imprint of a fractured layer on the traces: its two reflections, and the delay below it."""
