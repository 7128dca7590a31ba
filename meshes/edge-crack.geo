// A plate of width 1 and height 4. Its middle, where the crack ends, is at the origin: there
// coordinates have the most digits to spare.
Point(1) = {-0.5, -2, 0};
Point(2) = {0.5, -2, 0};
Point(3) = {0.5, 2, 0};
Point(4) = {-0.5, 2, 0};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};
Physical Curve("ends") = {1, 3};
