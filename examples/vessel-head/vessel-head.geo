// A vessel of 1,000 mm inside, with a 2:1 ellipsoidal head and a wall of 20 mm. x is the radius.
Point(1) = {0, 0, 0};
Point(2) = {500, -600, 0};  Point(3) = {520, -600, 0};  Point(4) = {520, 0, 0};
Point(5) = {0, 270, 0};     Point(6) = {0, 250, 0};     Point(7) = {500, 0, 0};
Line(1) = {2, 3};  Line(2) = {3, 4};              Ellipse(3) = {4, 1, 4, 5};
Line(4) = {5, 6};  Ellipse(5) = {6, 1, 7, 7};     Line(6) = {7, 2};
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};
Physical Curve("cut") = {1};
Physical Curve("inside") = {5, 6};
