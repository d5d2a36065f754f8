"""Contracting norms: `adapted` chooses among the `kinds`, by how much errors add up in each."""
