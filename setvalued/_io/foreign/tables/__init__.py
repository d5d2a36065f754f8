"""Text and CSV files: `matrices` in blocks, and `points` in rows.

Both split lines with `rows`, pick `columns` by the header, and read numbers with `cells`.
"""
