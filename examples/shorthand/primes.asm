; Prints the primes below 256, found with a sieve.
;
;   davit run examples/shorthand/primes.asm

n = r0
page = r1
multiple = r2
zero = r3
one = r4
flag = r5

    lc n 2
    lc page 0x10            ; the sieve is the 256 bytes at 0x1000
    lc zero 0
    lc one 1
candidate:
    ld flag n page
    bne flag zero composite
    js print_line
    cpy multiple n
strike:
    st one multiple page
    add multiple multiple n
    adc flag                ; only adc and sbc can read the carry
    beq flag zero strike
composite:
    add n n one
    bne n zero candidate
    sys 0

; A call slides the registers up by the count after its label, so the caller's r0 is r1 here.
print_line: 1
    cpy r0 r1
    jss print_number
    lc r0 10
    sys 1
    ret

; Prints the caller's r0 in decimal: the tens by recursion, then the last digit.
print_number: 4
tens = r0
digit = r1
ten = r2
one = r3
number = r4
    lc tens 0
    cpy digit number
    lc ten 10
    lc one 1
    blt digit ten last
divide:
    sub digit digit ten
    add tens tens one
    bge digit ten divide
    jss print_number
last:
    lc r0 0x30
    add r0 r0 digit
    sys 1
    ret
