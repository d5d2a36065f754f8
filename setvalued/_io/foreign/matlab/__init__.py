"""MATLAB's binary workspaces, of every version."""
