//! The results that an interrupted batch left behind.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Seek, SeekFrom};

use super::error::Foreign;
use super::journal::Checkpoint;
use super::shard::{FRAME_START, Frame, RESULT_START, Shard};

/// The part of an output that a resumed batch keeps: all its whole lines but a shard's last.
#[derive(Clone, Debug, Default)]
pub(super) struct ResumedPrefix {
    pub(super) results: u64,
    pub(super) bytes: u64,
    pub(super) checksum: crc32fast::Hasher,
    /// How many of the results a checkpoint vouches for, and that checkpoint.
    pub(super) vouched: u64,
    pub(super) checkpoint: Checkpoint,
}

/// Reads `file` through, and leaves it at its first result.
pub(super) fn scan(
    file: &mut BufReader<File>,
    shard: Option<Shard>,
    checkpoints: &[Checkpoint],
) -> io::Result<Result<ResumedPrefix, Foreign>> {
    let mut kept = ResumedPrefix::default();
    let mut checkpoints = checkpoints.iter().peekable();
    let (mut line, mut first_result) = (Vec::new(), 0);
    for number in 1.. {
        line.clear();
        file.read_until(b'\n', &mut line)?;
        if !line.ends_with(b"\n") {
            // After a result anything may be torn, but a file of one unfinished line could be anybody's.
            let could_start = |start: &[u8]| line.iter().zip(start).all(|(a, b)| a == b);
            if number == 1 && !could_start(RESULT_START) && !could_start(FRAME_START) {
                return Ok(Err(Foreign::NotAResult(number)));
            }
            break;
        }
        let frame = Frame::parse(&line);
        match frame {
            None if !line.starts_with(RESULT_START) => return Ok(Err(Foreign::NotAResult(number))),
            _ if number == 1 && frame != shard.map(|shard| Frame::new(shard, None)) => {
                return Ok(Err(Foreign::Shard {
                    found: describe(frame.map(|frame| frame.shard)),
                    wanted: describe(shard),
                }));
            }
            None => kept.results += 1,
            Some(_) if number == 1 => first_result = line.len() as u64,
            Some(Frame { shard: own, end: Some(_), .. }) if Some(own) == shard && file.fill_buf()?.is_empty() => break,
            Some(_) => return Ok(Err(Foreign::NotAResult(number))),
        }
        kept.bytes += line.len() as u64;
        kept.checksum.update(&line);
        while let Some(checkpoint) = checkpoints.next_if(|checkpoint| checkpoint.bytes <= kept.bytes) {
            if (checkpoint.bytes, checkpoint.crc32) == (kept.bytes, kept.checksum.clone().finalize()) {
                (kept.vouched, kept.checkpoint) = (kept.results, *checkpoint);
            }
        }
    }
    file.seek(SeekFrom::Start(first_result))?;
    Ok(Ok(kept))
}

fn describe(shard: Option<Shard>) -> String {
    shard.map_or_else(|| "a whole batch".to_owned(), |shard| format!("shard {shard}"))
}
