"""What an algorithm or a front end provides: an `Iteration`, its `Jacobian`s, and the user's own `Loop`."""
