//! A Rust program that embeds a guest without depending on davit. `bindgen guest.h` writes fuller declarations.
//!
//!     davit compile examples/shorthand/hanoi.asm --emit obj -o guest.o
//!     export STATE_SIZE=$(awk '/define GUEST_STATE_SIZE/ { print $3 }' guest.h)
//!     rustc --edition 2024 examples/embed/host.rs -C link-arg=guest.o && ./host

use std::ffi::c_int;

const STATE_SIZE: usize = match usize::from_str_radix(env!("STATE_SIZE"), 10) {
    Ok(size) => size,
    Err(_) => panic!("STATE_SIZE must be GUEST_STATE_SIZE of the header"),
};

/// The word of the state that counts instructions.
const STEPS: usize = 41;
const HALTED: c_int = 1;

type Print = extern "C" fn(&mut Vec<u8>, *const u8, usize);

#[allow(improper_ctypes, reason = "the object only hands its context back")]
unsafe extern "C" {
    fn guest_init(state: *mut u64, seed: u64);
    fn guest_run(state: *mut u64, budget: u64, print: Print, context: &mut Vec<u8>) -> c_int;
}

extern "C" fn collect(output: &mut Vec<u8>, bytes: *const u8, len: usize) {
    // SAFETY: the header promises `len` bytes at `bytes` for the length of this call.
    output.extend_from_slice(unsafe { std::slice::from_raw_parts(bytes, len) });
}

fn main() {
    let (mut state, mut output) = (vec![0u64; STATE_SIZE / 8], Vec::new());
    // SAFETY: `state` has the size and alignment that the header asks for, and the object touches nothing else.
    let reason = unsafe {
        guest_init(state.as_mut_ptr(), 0);
        guest_run(state.as_mut_ptr(), u64::MAX, collect, &mut output)
    };
    print!("{}", String::from_utf8_lossy(&output));
    println!("{} after {} steps", if reason == HALTED { "halted" } else { "stopped" }, state[STEPS]);
}
