SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 4, 2};
Rectangle(2) = {0, 2.001, 0, 4, 2};
Physical Curve("over") = {3};
Physical Curve("under") = {5};
Physical Surface("both") = {1, 2};
