// A tapered, round worm: 10 long and 0.9 across, with blunt ends and its head at x = 0.
// One profile is swept both ways about the axis, so no cell straddles y = 0 or z = 0.
//   gmsh nematode.geo -3 -o nematode.msh

length = 10;
radius = 0.45;
slices = 16;

For i In {0:slices}
  t = 2 * i / slices - 1;
  x = length / 2 * (1 + t * (1.15 - 0.15 * t^2));  // shorter slices towards the thin ends
  r = radius * (1 - 0.25 * t^2 - 0.25 * t^6);
  Point(100 + i) = {x, 0, 0};
  Point(200 + i) = {x, 0, r};
  Line(100 + i) = {100 + i, 200 + i};
EndFor
For i In {0:slices - 1}
  Line(200 + i) = {100 + i, 101 + i};
  Line(300 + i) = {200 + i, 201 + i};
  Curve Loop(1 + i) = {200 + i, 101 + i, -(300 + i), -(100 + i)};
  Plane Surface(1 + i) = {1 + i};
EndFor
Transfinite Curve{:} = 2;
Transfinite Surface{:};

For side In {0:1}
  angle = (1 - 2 * side) * Pi / 2;
  For i In {1:slices}
    upper[] = Extrude {{1, 0, 0}, {0, 0, 0}, angle} { Surface{i}; Layers{2}; };
    lower[] = Extrude {{1, 0, 0}, {0, 0, 0}, angle} { Surface{upper[0]}; Layers{2}; };
    half~{side}[2 * i - 2] = upper[1];
    half~{side}[2 * i - 1] = lower[1];
  EndFor
EndFor

Physical Volume("left") = {half~{0}[]};
Physical Volume("right") = {half~{1}[]};

Mesh.ElementOrder = 2;
Mesh.MshFileVersion = 2.2;  // the smaller file, with this many entities
