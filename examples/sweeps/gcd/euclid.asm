% The greatest common divisor of x and y, by Euclid's algorithm. Leaves it in x.
%
%   davit sweep examples/sweeps/gcd/euclid.asm --over x=12..15 --over y=18 --show x,steps

#next
    BEQ y 0
    HLT
    MOD x y
    MOV y x
    MOV s y
    JMP next
