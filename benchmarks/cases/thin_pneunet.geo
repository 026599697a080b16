// Seven ribs with walls of 1.2 mm, in mm.
SetFactory("OpenCASCADE");
n = 7; p = 12; w = 16;
Box(1) = {0, 0, 0, n*p - 1, w, 6};
For i In {0:n-1}
  Box(10+i) = {i*p, 0, 6, 11, w, 10};
  Box(30+i) = {i*p + 1.2, 2.5, 3, 8.6, w - 5, 10.5};
EndFor
Box(50) = {3, w/2 - 1.5, 3, n*p - 7, 3, 1.5};
BooleanUnion(100) = { Volume{1}; Delete; }{ Volume{10:10+n-1}; Delete; };
BooleanUnion(101) = { Volume{50}; Delete; }{ Volume{30:30+n-1}; Delete; };
BooleanDifference(102) = { Volume{100}; Delete; }{ Volume{101}; Delete; };
