SetFactory("OpenCASCADE");
Rectangle(1)={-50,-100,0,100,200};Disk(2)={0,0,0,5};BooleanDifference{Surface{1};Delete;}{Surface{2};Delete;}