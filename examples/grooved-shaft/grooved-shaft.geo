// Half of a shaft of 50 mm, from the middle of a semicircular groove on. x is the radius.
DefineConstant[groove = 5];
Point(1) = {0, 0, 0};        Point(2) = {25 - groove, 0, 0};  Point(3) = {25, 0, 0};
Point(4) = {25, groove, 0};  Point(5) = {25, 75, 0};          Point(6) = {0, 75, 0};
Line(1) = {1, 2};  Circle(2) = {2, 3, 4};  Line(3) = {4, 5};  Line(4) = {5, 6};  Line(5) = {6, 1};
Curve Loop(1) = {1:5};
Plane Surface(1) = {1};
Physical Curve("middle") = {1};
Physical Curve("end") = {4};
