//! Reading and writing pipes, sockets and terminals, whatever state they come in.
//!
//! A parent such as Node.js or `ssh` may leave a pipe non-blocking. The mode is shared with that parent, so it is not
//! changed here: a read or write that would block is waited out.

use std::io::{self, ErrorKind, Read, Write};
#[cfg(unix)]
use std::os::fd::AsFd as Stream;
#[cfg(windows)]
use std::os::windows::io::AsHandle as Stream;

use super::interrupt;

/// A reader that waits for its stream, until the command is told to end.
pub struct Reader<R>(pub R);

/// Standard input.
pub fn stdin() -> io::Result<Reader<impl Read + Stream + Send>> {
    // Without the buffer of `Stdin`, whose bytes `poll` cannot see.
    #[cfg(unix)]
    let stdin = std::fs::File::from(io::stdin().as_fd().try_clone_to_owned()?);
    #[cfg(windows)]
    let stdin = io::stdin();
    Ok(Reader(stdin))
}

impl<R: Read + Stream> Read for Reader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !interrupt::is_told_to_end() {
            if is_ready(&self.0, Direction::Read) {
                match interrupt::abandonable(|| self.0.read(buffer)) {
                    Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                    result => return result,
                }
            }
        }
        // Not `ErrorKind::Interrupted`, which asks the caller to try again.
        Err(io::Error::other("interrupted"))
    }
}

/// A writer that waits for its stream.
pub struct Writer<W>(pub W);

impl<W: Write + Stream> Writer<W> {
    fn patiently<T>(&mut self, mut attempt: impl FnMut(&mut W) -> io::Result<T>) -> io::Result<T> {
        interrupt::abandonable(|| {
            loop {
                match attempt(&mut self.0) {
                    Err(error) if error.kind() == ErrorKind::WouldBlock => _ = is_ready(&self.0, Direction::Write),
                    result => return result,
                }
            }
        })
    }
}

impl<W: Write + Stream> Write for Writer<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.patiently(|stream| stream.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.patiently(W::flush)
    }
}

/// Standard error.
pub fn stderr() -> Writer<io::Stderr> {
    Writer(io::stderr())
}

enum Direction {
    Read,
    Write,
}

/// Waits a moment for the stream, and says whether it is ready.
#[cfg(unix)]
fn is_ready(stream: &impl Stream, direction: Direction) -> bool {
    let events = match direction {
        Direction::Read => libc::POLLIN,
        Direction::Write => libc::POLLOUT,
    };
    super::system::is_ready(stream, events, std::time::Duration::from_millis(100))
}

/// Reads and writes always wait there.
#[cfg(windows)]
fn is_ready(_: &impl Stream, _: Direction) -> bool {
    true
}
