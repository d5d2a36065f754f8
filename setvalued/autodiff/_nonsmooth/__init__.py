"""Finds every Jacobian of a program at a point where it has ties. It knows no autodiff framework.

A front end presents the user's step as a `program.StepProgram`. `interpret` walks its graph at one point, and
`rules` carry each array's tangent through the operations. A switch that is tied there becomes a `Tie` on
the `tape`, and a tangent that depends on one becomes a `Kink`. `packets` lists the outcomes that nearby
points reach, and sums them into a packet. `analysis` has the entry points. `nan_origins` finds the operation
that makes a result NaN.
"""
