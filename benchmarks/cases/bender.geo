// A rod with a bore off its axis, in mm.
SetFactory("OpenCASCADE");
Cylinder(1) = {0, 0, 0, 70, 0, 0, 8};
Cylinder(2) = {4, 0, 1.5, 62, 0, 0, 4.5};
BooleanDifference(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };
