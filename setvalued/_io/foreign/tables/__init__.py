"""Text and CSV files: matrices in blocks, and points in rows."""
