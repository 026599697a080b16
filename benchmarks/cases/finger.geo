// A bar with three notches, in mm.
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 64, 14, 10};
For i In {0:2}
  Box(10 + i) = {13 + 17 * i, 0, 3, 4, 14, 7};
EndFor
BooleanDifference(2) = { Volume{1}; Delete; }{ Volume{10:12}; Delete; };
