// A disc of radius 2 round a core of radius 0.4.
SetFactory("OpenCASCADE");
Circle(1) = {0, 0, 0, 2};
Circle(2) = {0, 0, 0, 0.4};
Curve Loop(1) = {1};
Curve Loop(2) = {2};
Plane Surface(1) = {1, 2};
Plane Surface(2) = {2};
Physical Curve("rim") = {1};
Physical Surface("matrix") = {1};
Physical Surface("core") = {2};
