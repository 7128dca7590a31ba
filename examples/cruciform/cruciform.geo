// A plate 12 thick with a stiffener 10 thick on each face. The four welds have legs of 6.
DefineConstant[toe = 1];
d = toe * Tan(Pi / 8);
c = d / Sqrt(2);
// One quarter of the outline: the plate's end, a toe and its centre, the other toe, the top.
u[] = {80, 11 + d, 11 + d, 11 - c, 5 + c, 5 + toe, 5, 5};
v[] = {6, 6, 6 + toe, 6 + c, 12 - c, 12 + d, 12 + d, 46};
sx[] = {1, -1, -1, 1};
sy[] = {1, 1, -1, -1};
For q In {0:3}
  n = 10 * q;
  For i In {0:7}
    Point(n + i + 1) = {sx[q] * u[i], sy[q] * v[i], 0};
  EndFor
  Line(n + 1) = {n + 1, n + 2};
  Circle(n + 2) = {n + 2, n + 3, n + 4};
  Line(n + 3) = {n + 4, n + 5};
  Circle(n + 4) = {n + 5, n + 6, n + 7};
  Line(n + 5) = {n + 7, n + 8};
EndFor
Line(6) = {8, 18};
Line(16) = {11, 21};
Line(26) = {28, 38};
Line(36) = {31, 1};
Curve Loop(1) = {1:6, -15:-11, 16, 21:26, -35:-31, 36};
Plane Surface(1) = {1};
Physical Curve("grip") = {16};
Physical Curve("end") = {36};
