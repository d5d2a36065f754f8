"""Nearest-neighbour search among points, boxes and segments."""
