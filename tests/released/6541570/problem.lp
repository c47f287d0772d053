\ polymoment LP, format 1
Maximize
 obj: + [ + 2 x * y ] / 2
Subject To
 c1: - 1 x - 2 y >= -4
Bounds
 0 <= x <= 3
 0 <= y <= 5
General
 y
End
