"""Assignments typed or pasted as text, in MATLAB, Octave, Julia, Python or Mathematica.

`languages` tells which it is, `tokens` cuts it into statements, and `script` follows those one by one,
with the values that `expressions` parses and `arithmetic` works out. `effects` tells what any other
statement may change. Nothing is ever executed.
"""
