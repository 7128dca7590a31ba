// A quarter of a square plate with a central hole.
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 100, 100};
Disk(2) = {0, 0, 0, 10};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};
