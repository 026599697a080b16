// A soft crawler: a beam of 10 x 1.5 x 0.8 with a foot below each end. The front is at x = 0, and z is up.
//   gmsh crawler.geo -3 -o crawler.msh

length = 10;
width = 1.5;
height = 0.8;
foot_length = 1.25;
foot_height = 0.5;

// The side view, swept across the width.
xs[] = {0, foot_length, length - foot_length, length};
zs[] = {0, foot_height, foot_height + height / 2, foot_height + height};
divisions[] = {2, 10, 2};
For k In {0:3}
  For i In {0:3}
    Point(1 + 4 * k + i) = {xs[i], 0, zs[k]};
  EndFor
EndFor
For k In {0:3}
  For i In {0:3}
    p = 1 + 4 * k + i;
    If (i < 3 && (k > 0 || i != 1))
      Line(100 + p) = {p, p + 1};
      Transfinite Curve{100 + p} = divisions[i] + 1;
    EndIf
    If (k < 3)
      Line(200 + p) = {p, p + 4};
      Transfinite Curve{200 + p} = 2;
    EndIf
  EndFor
EndFor
panels[] = {1, 3, 5, 6, 7, 9, 10, 11};  // two feet, then three each of belly and back
For j In {0:7}
  p = panels[j];
  Curve Loop(p) = {100 + p, 201 + p, -(104 + p), -(200 + p)};
  Plane Surface(p) = {p};
  Transfinite Surface{p};
EndFor
For j In {0:7}
  left[] = Extrude {0, -width / 2, 0} { Surface{panels[j]}; Layers{1}; };
  right[] = Extrude {0, width / 2, 0} { Surface{panels[j]}; Layers{1}; };
  solids[{2 * j, 2 * j + 1}] = {left[1], right[1]};
  undersides[{2 * j, 2 * j + 1}] = {left[2], right[2]};
EndFor

Physical Volume("feet") = {solids[{0:3}]};
Physical Volume("belly") = {solids[{4:9}]};
Physical Volume("back") = {solids[{10:15}]};
Physical Surface("front_foot") = {undersides[{0, 1}]};
Physical Surface("rear_foot") = {undersides[{2, 3}]};

Mesh.MshFileVersion = 2.2;  // the smaller file, with this many entities
