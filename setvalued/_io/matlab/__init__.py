"""MATLAB's files: binary workspaces of every version, and assignments typed as text."""
