// Makes and solves mazes of 30 x 30 rooms: carves one depth first, opens half of its dead ends, floods it breadth
// first, walks the shortest way back, and counts the rooms by their doors.
// In: R0 = mazes. Out: LR = checksum of the turns on the ways, the ways' lengths and the counts.
//
// The grid is 32 x 32 with a rim. A room is two words: a bit for each door, and its distance from the entrance.

#include "macros.inc"

#const MAZES 0                           // variables in the data segment
#const SUM 2
#const SEED 4
#const HERE 6
#const THERE 8
#const WAY 10                            // 0, 2, 4 or 6: east, south, west or north
#const TRIES 12
#const HEAD 14
#const TAIL 16
#const DISTANCE 18
#const FACING 20
#const ROWS 22
#const COLUMNS 24
#const STEPS 64                          // for each way: the step, the door's bit, and the bit on the other side
#const DOORS 72
#const OPPOSITES 80
#const COUNTS 96                         // for 0 to 4 doors
#const GRID 0x1000
#const ENTRANCE (GRID + 128 + 4)
#const EXIT (GRID + 30 * 128 + 30 * 4)
#const QUEUE 0x2000
#const RIM 16

#begin_macro FETCH(r, address)           // leaves the address in LR
    MOV(LR, {address})
    LOAD({r})
#end_macro

#begin_macro OF_WAY(r, table)
    GET(LR, WAY)
    ADDI(LR, {table})
    LOAD({r})
#end_macro

#begin_macro ASSIGN(variable, value)     // overwrites R0
    SET(R0, {value})
    PUT({variable}, R0)
#end_macro

#begin_macro DEFINE_WAY(way, step, door, opposite)
    SET16(R0, ({step} & 0xffff))
    PUT((STEPS + {way}), R0)
    ASSIGN((DOORS + {way}), {door})
    ASSIGN((OPPOSITES + {way}), {opposite})
#end_macro

#begin_macro EACH_ROOM(name)             // up to NEXT_ROOM, with the room in HERE
    SET16(R0, ENTRANCE)
    PUT(HERE, R0)
    ASSIGN(ROWS, 30)
:{name}_row
    ASSIGN(COLUMNS, 30)
:{name}_room
#end_macro

#begin_macro NEXT_ROOM(name)
    GET(R0, HERE)
    ADDI(R0, 4)
    STORE(R0)
    COUNT_DOWN(COLUMNS)
    JNZ(:{name}_room)
    GET(R0, HERE)
    ADDI(R0, 8)
    STORE(R0)
    COUNT_DOWN(ROWS)
    JNZ(:{name}_row)
#end_macro

    PUT(MAZES, R0)
    ASSIGN(SEED, 1)
    DEFINE_WAY(0, 4, 1, 4)
    DEFINE_WAY(2, 128, 2, 8)
    DEFINE_WAY(4, -4, 4, 1)
    DEFINE_WAY(6, -128, 8, 2)
:maze
    CALL(:clear)
    CALL(:carve)
    CALL(:braid)
    CALL(:flood)
    CALL(:walk)
    CALL(:census)
    COUNT_DOWN(MAZES)
    JNZ(:maze)
    HALT(SUM)

:clear
    SET16(LR, GRID)
    SET16(R1, 1024)
    SET(R0, RIM)
:clear_all
    STORE(R0)
    ADDI(LR, 4)
    SUBI(R1, 1)
    JNZ(:clear_all)
    EACH_ROOM(clear)
    SET(R0, 0)
    GET(LR, HERE)
    STORE(R0)
    ADDI(LR, 2)
    STORE(R0)
    NEXT_ROOM(clear)
    RETURN()

:carve                                   // the way back is on the stack, above a zero
    SET(R0, 0)
    PUSH(R0)
    SET16(R0, ENTRANCE)
:carve_from
    PUT(HERE, R0)
    CALL(:random_way)
    ASSIGN(TRIES, 4)
:carve_try
    CALL(:look)
    FETCH(R1, R0)
    JZ(:carve_on)
    CALL(:turn)
    JNZ(:carve_try)
    POP(R0)
    ADDI(R0, 0)
    JNZ(:carve_from)
    RETURN()
:carve_on
    CALL(:open)
    GET(R0, HERE)
    PUSH(R0)
    GET(R0, THERE)
    BACK(:carve_from)

:braid
    EACH_ROOM(braid)
    CALL(:doors)
    SUBI(R0, 1)
    JNZ(:braid_next)
    CALL(:random)
    SHL(R0, 1)
    JC(:braid_next)
    CALL(:random_way)
    CALL(:look)
    FETCH(R1, R0)
    SUBI(R1, RIM)
    JZ(:braid_next)
    CALL(:open)
:braid_next
    NEXT_ROOM(braid)
    RETURN()

:flood                                   // the entrance is at distance 1
    SET16(R0, QUEUE)
    PUT(HEAD, R0)
    PUT(TAIL, R0)
    ASSIGN(DISTANCE, 0)
    SET16(R0, ENTRANCE)
    CALL(:reach)
:flood_room
    GET(R1, HEAD)
    ADDI(R1, 2)
    STORE(R1)
    SUBI(R1, 2)
    FETCH(R0, R1)
    PUT(HERE, R0)
    ADDI(R0, 2)
    FETCH(R0, R0)
    PUT(DISTANCE, R0)
    ASSIGN(WAY, 0)
    ASSIGN(TRIES, 4)
:flood_way
    CALL(:is_shut)
    JZ(:flood_turn)
    CALL(:look)
    CALL(:reach)
:flood_turn
    CALL(:turn)
    JNZ(:flood_way)
    GET(R0, HEAD)
    GET(R1, TAIL)
    SUB(R0, R1)
    JNZ(:flood_room)
    RETURN()

:reach                                   // queues the room R0, unless it has a distance
    MOV(LR, R0)
    ADDI(LR, 2)
    LOAD(R1)
    JNZ(:reached)
    GET(R1, DISTANCE)
    ADDI(R1, 1)
    MOV(LR, R0)
    ADDI(LR, 2)
    STORE(R1)
    GET(R1, TAIL)
    ADDI(R1, 2)
    STORE(R1)
    SUBI(R1, 2)
    MOV(LR, R1)
    STORE(R0)
:reached
    RETURN()

:walk                                    // from the exit, straight on where that is as short
    SET16(R0, EXIT)
    PUT(HERE, R0)
    ADDI(R0, 2)
    FETCH(R0, R0)
    PUT(DISTANCE, R0)
    CALL(:fold)
    ASSIGN(WAY, 0)
    PUT(FACING, R0)
:walk_step
    COUNT_DOWN(DISTANCE)
    JNZ(:walk_way)
    RETURN()
:walk_turn
    CALL(:turn)
:walk_way
    CALL(:is_shut)
    JZ(:walk_turn)
    CALL(:look)
    ADDI(R0, 2)
    FETCH(R0, R0)
    GET(R1, DISTANCE)
    SUB(R0, R1)
    JNZ(:walk_turn)
    GET(R0, THERE)
    PUT(HERE, R0)
    GET(R0, WAY)
    GET(R1, FACING)
    STORE(R0)
    SUB(R1, R0)
    JZ(:walk_step)
    GET(R1, DISTANCE)
    ADD(R0, R1)
    CALL(:fold)
    BACK(:walk_step)

:census
    EACH_ROOM(census)
    CALL(:doors)
    SHL(R0, 1)
    ADDI(R0, COUNTS)
    FETCH(R1, R0)
    ADDI(R1, 1)
    STORE(R1)
    NEXT_ROOM(census)
    ASSIGN(TRIES, 4)
:census_count
    SHL(R0, 1)
    ADDI(R0, COUNTS)
    FETCH(R0, R0)
    SET(R1, 0)
    STORE(R1)
    CALL(:fold)
    COUNT_DOWN(TRIES)
    JNZ(:census_count)
    RETURN()

:doors                                   // R0 = how many the room HERE has
    GET(LR, HERE)
    LOAD(R1)
    SET(R0, 0)
:doors_next
    MOV(LR, R1)
    KEEP_BIT(LR, 0)
    ADD(R0, LR)
    SHR(R1, 1)
    JNZ(:doors_next)
    RETURN()

:look                                    // R0 = THERE = the room next to HERE
    OF_WAY(R1, STEPS)
    GET(R0, HERE)
    ADD(R0, R1)
    PUT(THERE, R0)
    RETURN()

:is_shut                                 // sets Z if HERE has no door that way
    OF_WAY(R1, DOORS)
    GET(LR, HERE)
    LOAD(R0)
    AND(R0, R1)
    RETURN()

:open                                    // a door between HERE and THERE
    OF_WAY(R1, DOORS)
    GET(LR, HERE)
    LOAD(R0)
    OR(R0, R1)
    STORE(R0)
    OF_WAY(R1, OPPOSITES)
    GET(LR, THERE)
    LOAD(R0)
    OR(R0, R1)
    STORE(R0)
    RETURN()

:turn                                    // to the right; sets Z after the last try
    GET(R0, WAY)
    ADDI(R0, 2)
    SET(R1, 6)
    AND(R0, R1)
    STORE(R0)
    COUNT_DOWN(TRIES)
    RETURN()

:random_way
    CALL_AHEAD(:random)
    SHR(R0, 14)
    SHL(R0, 1)
    PUT(WAY, R0)
    RETURN()

:random                                  // R0 = the next of a xorshift generator
    GET(R0, SEED)
    MOV(R1, R0)
    SHL(R1, 7)
    XOR(R0, R1)
    MOV(R1, R0)
    SHR(R1, 9)
    XOR(R0, R1)
    MOV(R1, R0)
    SHL(R1, 8)
    XOR(R0, R1)
    STORE(R0)
    RETURN()

:fold                                    // sum = sum * 31 + R0
    GET(R1, SUM)
    MULI(R1, 31)
    ADD(R1, R0)
    PUT(SUM, R1)
    RETURN()
