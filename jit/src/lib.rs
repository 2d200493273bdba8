//! Internal to davit: native code from the IR, through Cranelift.
