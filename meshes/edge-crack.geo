// A plate of width 1 and height 4, with a crack from its left edge to the middle.
// The tip is at the origin, where coordinates have the most digits to spare.
Point(1) = {0, 0, 0};
Point(2) = {-0.5, 0, 0};
Point(3) = {-0.5, -2, 0};
Point(4) = {0.5, -2, 0};
Point(5) = {0.5, 0, 0};
Point(6) = {0.5, 2, 0};
Point(7) = {-0.5, 2, 0};
// The mouth of the crack has one point for each face. Gmsh must not merge them.
Geometry.AutoCoherence = 0;
Point(8) = {-0.5, 0, 0};
For i In {1:7}
  Line(i) = {i, i + 1};
EndFor
Line(8) = {8, 1};
Line(9) = {5, 1};
Curve Loop(1) = {1:4, 9};
Curve Loop(2) = {5:8, -9};
Plane Surface(1) = {1};
Plane Surface(2) = {2};
Physical Curve("ends") = {3, 6};
