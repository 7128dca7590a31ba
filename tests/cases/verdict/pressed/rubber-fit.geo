SetFactory("OpenCASCADE");
Disk(1)={0,0,0,20}; Disk(2)={0,0,0,50};
BooleanFragments{Surface{1,2};Delete;}{}
Physical Surface("shaft")={1}; Physical Surface("hub")={2};
Physical Curve("fit")=Curve In BoundingBox{-21,-21,-1,21,21,1};
