Point(10)={-20,-10,0};Point(11)={20,-10,0};Point(12)={20,0,0};Point(13)={-20,0,0};Line(10)={10,11};Line(11)={11,12};Line(12)={12,13};Line(13)={13,10};Curve Loop(10)={10:13};Plane Surface(10)={10};
Physical Surface("a")={10};
Point(20)={-5,0,0};Point(21)={5,0,0};Point(22)={5,5,0};Point(23)={-5,5,0};Line(20)={20,21};Line(21)={21,22};Line(22)={22,23};Line(23)={23,20};Curve Loop(20)={20:23};Plane Surface(20)={20};
Physical Surface("b")={20};
Physical Curve("base")={10};Physical Curve("at")={12};Physical Curve("bb")={20};Physical Curve("top")={22};
