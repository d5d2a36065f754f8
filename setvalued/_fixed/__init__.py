"""Iteration, fixed sets, implicit sets and the bounds that relate them."""
