"""Images on a grid: one true image point for each cell that the image meets."""
