"""Convex geometry on arrays of points: hulls, projections and vertex enumeration."""
