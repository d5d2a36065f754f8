"""Unions of boxes: merging, volume and outline."""
