//! Internal to davit: lockstep checking, program generators and shrinking.
