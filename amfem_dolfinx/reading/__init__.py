"""Files in: problem files, geometries and meshes."""
