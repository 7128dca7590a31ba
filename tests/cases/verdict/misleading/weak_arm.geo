SetFactory("OpenCASCADE");
Rectangle(1)={0,0,0,20,100};Rectangle(2)={20,0,0,80,20};BooleanFragments{Surface{1,2};Delete;}{}
Physical Surface("leg")={1};Physical Surface("arm")={2};