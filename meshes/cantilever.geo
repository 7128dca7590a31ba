// A beam of length 48 and depth 12.
SetFactory("OpenCASCADE");
Rectangle(1) = {0, -6, 0, 48, 12};
