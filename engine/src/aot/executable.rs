//! An executable: a copy of the running program with a [`Bundle`] after its end.
//!
//! The copy differs in one place, the [`SEAL`]. That tells it at no cost that it is not plain `davit`, even if the
//! bundle has been cut off, and how long the file is and what it should sum to.

use std::fs::{self, File};
use std::io::{self, Read, Seek};

use super::bundle::{Bundle, BundleError};
use super::own_file;

const MARK_LEN: usize = 24;

/// A mark to find it by, and then a [`Seal`]: all zeros in `davit` itself.
static SEAL: [u8; MARK_LEN + Seal::LEN] =
    *b"\xd7davit: program follows\x8e\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0";

/// The file is summed in chunks that stay in the processor's cache.
const CHUNK: usize = 1 << 17;

/// Why the running program could not be copied, or could not read itself.
#[derive(Debug, thiserror::Error)]
pub enum ExecutableError {
    /// Its file cannot be read.
    #[error("cannot read this program's own file: {0}")]
    Read(#[from] io::Error),
    /// Its file is not what was loaded, as after packing.
    #[error("this copy of davit is packed or damaged, so no executable can be made from it")]
    NoSeal,
    /// What it holds cannot run.
    #[error(transparent)]
    Bundle(#[from] BundleError),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Seal {
    /// Where it is in the file.
    offset: u64,
    runtime_len: u64,
    bundle_len: u64,
    /// The CRC-32 of the whole file, with zeros for the seal.
    checksum: u64,
}

impl Seal {
    const LEN: usize = 32;

    /// The running program's. The compiler must not assume that it is what the source says.
    fn own() -> Option<Seal> {
        let (numbers, _) = std::hint::black_box(&SEAL)[MARK_LEN..].as_chunks();
        let [offset, runtime_len, bundle_len, checksum] = std::array::from_fn(|at| u64::from_le_bytes(numbers[at]));
        Some(Seal { offset, runtime_len, bundle_len, checksum }).filter(|_| runtime_len != 0)
    }

    fn bytes(self) -> Vec<u8> {
        [self.offset, self.runtime_len, self.bundle_len, self.checksum].map(u64::to_le_bytes).concat()
    }
}

/// The bytes of an executable that runs `bundle`.
pub fn executable(bundle: &Bundle) -> Result<Vec<u8>, ExecutableError> {
    let mut file = fs::read(own_file::path()?)?;
    let marks: Vec<usize> = memchr::memmem::find_iter(&file, std::hint::black_box(&SEAL)).collect();
    let &[mark] = &marks[..] else { return Err(ExecutableError::NoSeal) };
    let offset = mark + MARK_LEN;
    let runtime_len = file.len() as u64;
    let bundle = bundle.encode();
    file.extend(&bundle);
    let checksum = crc32fast::hash(&file).into();
    let seal = Seal { offset: offset as u64, runtime_len, bundle_len: bundle.len() as u64, checksum };
    file[offset..][..Seal::LEN].copy_from_slice(&seal.bytes());
    Ok(file)
}

/// Whether the running program is an [`executable`].
pub fn is_executable() -> bool {
    Seal::own().is_some()
}

/// The bundle of the running program, if its file is whole.
pub fn own_bundle() -> Result<Bundle, ExecutableError> {
    let damaged = |problem| ExecutableError::Bundle(BundleError::Damaged(problem));
    let seal = Seal::own().ok_or(damaged("it holds no program"))?;
    let mut file = File::open(own_file::path()?)?;
    if seal.runtime_len.checked_add(seal.bundle_len) != Some(file.metadata()?.len()) {
        return Err(damaged("its length has changed, as after an interrupted copy or `strip`"));
    }
    let after_seal = seal.runtime_len.saturating_sub(seal.offset).saturating_sub(Seal::LEN as u64);
    let mut sum = crc32fast::Hasher::new();
    add_to_sum(&mut sum, (&file).take(seal.offset.min(seal.runtime_len)))?;
    file.seek_relative(Seal::LEN as i64)?;
    sum.update(&[0; Seal::LEN]);
    add_to_sum(&mut sum, (&file).take(after_seal))?;
    let mut bundle = Vec::new();
    file.read_to_end(&mut bundle)?;
    sum.update(&bundle);
    if u64::from(sum.finalize()) != seal.checksum {
        return Err(damaged("its checksum is wrong"));
    }
    Ok(Bundle::decode(&bundle)?)
}

fn add_to_sum(sum: &mut crc32fast::Hasher, mut bytes: impl Read) -> io::Result<()> {
    let mut chunk = vec![0; CHUNK];
    while let len @ 1.. = bytes.read(&mut chunk)? {
        sum.update(&chunk[..len]);
    }
    Ok(())
}
