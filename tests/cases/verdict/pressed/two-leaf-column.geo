SetFactory("OpenCASCADE");
Rectangle(1)={0,0,0,100,2}; Rectangle(2)={0,2,0,100,2}; BooleanFragments{Surface{1,2};Delete;}{}
Physical Curve("seam")=Curve In BoundingBox{-1,1.9,-1,101,2.1,1};
