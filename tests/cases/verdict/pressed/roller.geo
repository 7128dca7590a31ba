Point(10)={-20,-10,0};Point(11)={20,-10,0};Point(12)={20,0,0};Point(13)={-20,0,0};Line(10)={10,11};Line(11)={11,12};Line(12)={12,13};Line(13)={13,10};Curve Loop(10)={10:13};Plane Surface(10)={10};
Physical Surface("a")={10};
Point(20)={-20,10,0};Point(21)={20,10,0};Point(22)={20,20,0};Point(23)={-20,20,0};Line(20)={20,21};Line(21)={21,22};Line(22)={22,23};Line(23)={23,20};Curve Loop(20)={20:23};Plane Surface(20)={20};
Physical Surface("b")={20};
Point(1)={0,5,0};Point(2)={5,5,0};Point(3)={0,10,0};Point(4)={-5,5,0};Point(5)={0,0,0};Circle(1)={2,1,3};Circle(2)={3,1,4};Circle(3)={4,1,5};Circle(4)={5,1,2};Curve Loop(1)={1:4};Plane Surface(1)={1};Physical Surface("r")={1};Physical Curve("base")={10};Physical Curve("at")={12};Physical Curve("bb")={20};Physical Curve("top")={22};Physical Curve("rim")={1:4};Physical Curve("both")={12,20};
