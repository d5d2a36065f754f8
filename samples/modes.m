% Heavy-Ball with momentum 1/2, on each side of a jump in curvature.
% A step is x <- A x + B, where A is anywhere between A1 and A2.
A1 = [1.25 -0.5; 1 0];
A2 = [0.5 -0.5; 1 0];
B = [1; 0];
