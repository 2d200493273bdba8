; Looks for primes of 63 bits, as a key generator does: a random candidate, trial division, Fermat's test by
; Montgomery multiplication, and for each prime its decimal digits.
; In:  r15:r14 = candidates (0 means 65536).
; Out: r5:r4 = checksum of the least factors, the residues and the digits.
;
; A number is eight bytes at the start of a page, the lowest first, and is passed as that page.
;   0x20-0x23 quarter squares   0x30 the candidate   0x31 the power   0x32 a double-length product
;   0x33 a quotient             0x34 small primes    0x35 the sieve   0x36 seed and checksum       0x37 the number 1

one=r6
zero=r7
    lc one 1
    lc zero 0
    js square_table
    js small_primes
    lc r1 0x37
    st one zero r1
    lc r1 0x36
    st one zero r1
candidate:
    js draw
    js least_factor
    beq r0 zero survivor
    js fold
    b next_candidate
survivor:
    js fermat
    lc r0 0x31
    js fold_number
    lc r0 0x31
    lc r1 0x37
    js compare
    bne r0 one next_candidate
    js decimal
next_candidate:
    sub r14 r14 one
    sbc r15
    or r0 r14 r15
    bne r0 zero candidate
    lc r1 0x36
    lc r0 4
    ld r4 r0 r1
    lc r0 5
    ld r5 r0 r1
    sys 0

lo=r0
hi=r1
i=r2
half=r3
page=r4
one=r5
other=r6
square_table: 7         ; i * i / 4 for i below 512: low bytes at 0x2000, high bytes at 0x2200
    lc one 1
    lc lo 0
    lc hi 0
    lc i 0
    lc half 0
    lc page 0x20
next_square:
    st lo i page
    lc other 2
    add other other page
    st hi i other
    and other i one
    add half half other
    add lo lo half
    adc hi
    add i i one
    adc page
    lc other 0x22
    bne page other next_square
    ret

n=r0
multiple=r1
count=r2
sieve=r3
list=r4
one=r5
limit=r6
small_primes: 7         ; those below 128, and then a zero
    lc one 1
    lc limit 128
    lc list 0x34
    lc sieve 0x35
    lc count 0
    lc n 2
next_small:
    ld multiple n sieve
    beq multiple one composite
    st n count list
    add count count one
    cpy multiple n
strike:
    st one multiple sieve
    add multiple multiple n
    blt multiple limit strike
composite:
    add n n one
    blt n limit next_small
    ret

mixed=r0
byte=r1
at=r2
page=r3
result=r4
random: 4               ; a xorshift generator of four bytes
    lc page 0x36
    lc at 0
    ld mixed at page
    cpy byte mixed -4
    xor mixed mixed byte
    lc result 1
    ld byte result page
    st byte at page
    lc at 2
    ld byte at page
    st byte result page
    lc result 3
    ld byte result page
    st byte at page
    cpy at byte 1
    xor byte byte at
    xor byte byte mixed
    cpy at mixed -1
    xor byte byte at
    st byte result page
    cpy result byte
    ret

byte=r0
i=r1
page=r2
one=r3
last=r4
draw: 5                 ; an odd candidate from 2^62 to 2^63
    lc page 0x30
    lc one 1
    lc last 7
    lc i 0
    js random
    or byte byte one
draw_byte:
    st byte i page
    add i i one
    js random
    blt i last draw_byte
    cpy byte byte 2
    lc last 0x40
    or byte byte last
    st byte i page
    ret

rest=r0
byte=r1
i=r2
bits=r3
one=r4
zero=r5
divisor=r6
from=r7
to=r8
divide: 6               ; to = from / divisor, which is below 128 and is replaced by the remainder
    lc one 1
    lc zero 0
    lc rest 0
    lc i 8
divide_byte:
    sub i i one
    ld byte i from
    lc bits 8
divide_bit:
    cpy rest rest -1
    add byte byte byte
    adc rest
    blt rest divisor too_small
    sub rest rest divisor
    or byte byte one
too_small:
    sub bits bits one
    bne bits zero divide_bit
    st byte i to
    bne i zero divide_byte
    cpy divisor rest
    ret

rest=r0
from=r1
to=r2
i=r3
list=r4
one=r5
result=r6
least_factor: 6         ; of the candidate, among the small primes; or zero
    lc from 0x30
    lc to 0x33
    lc list 0x34
    lc one 1
    lc i 0
next_factor:
    add i i one
    ld result i list
    blt result one factor_done
    cpy rest result
    js divide
    bge rest one next_factor
factor_done:
    ret

digit=r0
from=r1
to=r2
left=r3
one=r4
decimal: 5              ; folds the candidate's 19 digits into the checksum, the lowest first
    lc from 0x30
    lc to 0x33
    lc left 19
    lc one 1
next_digit:
    lc digit 10
    js divide
    cpy from to
    js fold
    sub left left one
    bge left one next_digit
    ret

at=r0
page=r1
gap=r2
high=r3
a=r4
c=r5
multiply: 4             ; c:a = a * c, as the difference of two quarter squares
    lc page 0x20
    add at a c
    adc page
    sub gap a c
    bge a c ordered
    sub gap c a
ordered:
    ld a at page
    lc high 2
    add page page high
    ld c at page
    lc page 0x20
    ld at gap page
    lc page 0x22
    ld high gap page
    sub c c high
    sub a a at
    sbc c
    ret

lo=r0
hi=r1
i=r2
carry=r3
cell=r4
one=r5
size=r6
product=r7
at=r8
factor=r9
number=r10
first=r11
add_row: 9              ; adds factor * number to the product, from its byte `first` up
    lc one 1
    lc size 8
    lc product 0x32
    lc i 0
    lc carry 0
    cpy at first
row_byte:
    ld lo i number
    cpy hi factor
    js multiply
    add lo lo carry
    adc hi
    ld cell at product
    add lo lo cell
    adc hi
    st lo at product
    cpy carry hi
    add at at one
    add i i one
    blt i size row_byte
ripple:
    ld cell at product
    add cell cell carry
    st cell at product
    lc carry 0
    adc carry
    add at at one
    beq carry one ripple
    ret

i=r0
x=r1
y=r2
one=r3
left=r4
right=r5
compare: 4              ; left = 0, 1 or 2 as it is below, at or above right
    lc one 1
    lc i 8
compare_byte:
    sub i i one
    ld x i left
    ld y i right
    blt x y below
    bgt x y above
    bge i one compare_byte
    lc left 1
    ret
below:
    lc left 0
    ret
above:
    lc left 2
    ret

x=r0
y=r1
i=r2
borrow=r3
one=r4
power=r5
modulus=r6
reduce: 7               ; takes the candidate from the power, unless that is less
    lc one 1
    lc power 0x31
    lc modulus 0x30
    cpy x power
    cpy y modulus
    js compare
    blt x one reduced
    lc i 0
    lc borrow 0
reduce_byte:
    ld x i power
    ld y i modulus
    sub x x borrow
    lc borrow 0
    adc borrow
    sub x x y
    adc borrow
    st x i power
    add i i one
    lc y 8
    blt i y reduce_byte
reduced:
    ret

byte=r0
top=r1
i=r2
carry=r3
one=r4
power=r5
double: 6               ; the power, modulo the candidate
    lc one 1
    lc power 0x31
    lc i 0
    lc carry 0
double_byte:
    ld top i power
    cpy byte top -1
    or byte byte carry
    cpy carry top 7
    st byte i power
    add i i one
    lc top 8
    blt i top double_byte
    js reduce
    ret

factor=r0
number=r1
i=r2
one=r3
size=r4
power=r5
product=r6
by=r7
inverse=r8
montgomery: 7           ; power = power * by / 2^64, modulo the candidate
    lc one 1
    lc size 8
    lc power 0x31
    lc product 0x32
    lc factor 0
    lc i 16
clear:
    sub i i one
    st factor i product
    bge i one clear
montgomery_row:
    ld factor i power
    cpy number by
    js add_row
    ld factor i product
    cpy number inverse
    js multiply
    lc number 0x30
    js add_row
    add i i one
    blt i size montgomery_row
    lc i 0
upper_half:
    add number i size
    ld factor number product
    st factor i power
    add i i one
    blt i size upper_half
    js reduce
    ret

lo=r0
hi=r1
low_byte=r2
left=r3
one=r4
result=r5
invert: 5               ; result * candidate = -1, modulo 256, by Newton's method
    lc one 1
    lc lo 0
    lc hi 0x30
    ld low_byte lo hi
    cpy result low_byte
    lc left 2
refine:
    cpy lo low_byte
    cpy hi result
    js multiply
    lc hi 2
    sub lo hi lo
    cpy hi result
    js multiply
    cpy result lo
    sub left left one
    bge left one refine
    sub result left result
    ret

by=r0
inverse=r1
i=r2
bits=r3
byte=r4
one=r5
page=r6
fermat: 7               ; power = 2 ^ (candidate - 1), modulo the candidate
    js invert
    cpy inverse r0
    lc one 1
    lc by 0x31
    lc page 0x37
    lc i 8
start_at_one:
    sub i i one
    ld byte i page
    st byte i by
    bge i one start_at_one
    lc bits 64
scale:
    js double
    sub bits bits one
    bge bits one scale
    lc page 0x30
    lc i 8
exponent_byte:
    sub i i one
    ld byte i page
    bge i one whole_byte
    sub byte byte one
whole_byte:
    lc bits 8
exponent_bit:
    js montgomery
    lc by 0x80
    blt byte by bit_clear
    js double
bit_clear:
    lc by 0x31
    cpy byte byte -1
    sub bits bits one
    bge bits one exponent_bit
    bge i one exponent_byte
    lc by 0x37
    js montgomery
    ret

lo=r0
hi=r1
upper=r2
at=r3
page=r4
value=r5
fold: 5                 ; checksum = checksum * 31 + value
    lc page 0x36
    lc at 5
    ld lo at page
    lc hi 31
    js multiply
    cpy upper lo
    lc at 4
    ld lo at page
    lc hi 31
    js multiply
    add hi hi upper
    add lo lo value
    adc hi
    st lo at page
    lc at 5
    st hi at page
    ret

byte=r0
i=r1
one=r2
number=r3
fold_number: 3          ; the highest byte first
    lc one 1
    lc i 8
fold_byte:
    sub i i one
    ld byte i number
    js fold
    bge i one fold_byte
    ret
