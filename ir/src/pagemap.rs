//! Asking Linux which pages of an anonymous mapping have never been touched, and so are still zero.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::LazyLock;

use memmap2::MmapMut;

const PAGE: usize = 4096;

/// The pages that one system call asks about.
const BATCH: usize = 512;

/// The bits of an entry that are set if its page has contents: in memory, or swapped out.
const PRESENT_OR_SWAPPED: u64 = 3 << 62;

static PAGEMAP: LazyLock<Option<Pagemap>> = LazyLock::new(Pagemap::open);

/// Sets `bytes` to 0, passing over untouched pages. They must be part of a private, anonymous mapping.
pub(crate) fn clear(bytes: &mut [u8]) {
    match &*PAGEMAP {
        // After a fork, the file still describes the parent.
        Some(pagemap) if pagemap.process == std::process::id() => pagemap.clear(bytes),
        _ => bytes.fill(0),
    }
}

struct Pagemap {
    file: File,
    process: u32,
}

impl Pagemap {
    fn open() -> Option<Pagemap> {
        let file = File::open("/proc/self/pagemap").ok()?;
        Some(Pagemap { file, process: std::process::id() }).filter(Pagemap::is_truthful)
    }

    /// Under an emulator, or with another page size, the entries are those of other addresses.
    fn is_truthful(&self) -> bool {
        const TOUCHED: [bool; 8] = [true, false, false, true, true, false, true, false];
        let Ok(mut probe) = MmapMut::map_anon(TOUCHED.len() * PAGE) else { return false };
        for (page, _) in probe.chunks_mut(PAGE).zip(TOUCHED).filter(|&(_, touched)| touched) {
            page[0] = 1;
        }
        let mut entries = [0; TOUCHED.len()];
        self.read(std::hint::black_box(&probe), &mut entries) && entries.map(has_contents) == TOUCHED
    }

    fn clear(&self, bytes: &mut [u8]) {
        let unaligned = bytes.as_ptr().align_offset(PAGE).min(bytes.len());
        let (head, pages) = bytes.split_at_mut(unaligned);
        head.fill(0);
        let mut entries = [0; BATCH];
        for batch in pages.chunks_mut(BATCH * PAGE) {
            let entries = &mut entries[..batch.len().div_ceil(PAGE)];
            if !self.read(batch, entries) {
                entries.fill(PRESENT_OR_SWAPPED);
            }
            for (page, _) in batch.chunks_mut(PAGE).zip(entries).filter(|(_, entry)| has_contents(**entry)) {
                page.fill(0);
            }
        }
    }

    /// Reads an entry for each page from the start of `pages` on, and gives whether that worked.
    fn read(&self, pages: &[u8], entries: &mut [u64]) -> bool {
        let offset = pages.as_ptr().addr() / PAGE * size_of::<u64>();
        self.file.read_exact_at(bytemuck::cast_slice_mut(entries), offset as u64).is_ok()
    }
}

fn has_contents(entry: u64) -> bool {
    entry & PRESENT_OR_SWAPPED != 0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exactly_the_given_bytes_become_zero() {
        let mut rng = fastrand::Rng::with_seed(1);
        let size = (BATCH + 9) * PAGE;
        for _ in 0..40 {
            let mut mapping = MmapMut::map_anon(size).unwrap();
            let start = rng.usize(1..3 * PAGE);
            let end = if rng.bool() { size - rng.usize(1..3 * PAGE) } else { start + rng.usize(1..3 * PAGE) };
            let scattered = (0..20).map(|_| rng.usize(..size));
            let written: Vec<_> = scattered.chain([start - 1, start, end - 1, end]).collect();
            written.iter().for_each(|&at| mapping[at] = 7);
            clear(&mut mapping[start..end]);
            for at in written {
                assert_eq!(mapping[at], if (start..end).contains(&at) { 0 } else { 7 }, "{at} of {start}..{end}");
            }
        }
    }

    #[test]
    fn a_file_that_calls_every_page_untouched_is_not_believed() {
        assert!(!Pagemap { file: File::open("/dev/zero").unwrap(), process: 0 }.is_truthful());
    }

    #[test]
    fn everything_is_cleared_if_the_file_cannot_be_read() {
        let mut bytes = vec![7; 3 * PAGE];
        Pagemap { file: File::open("/dev/null").unwrap(), process: 0 }.clear(&mut bytes);
        assert_eq!(bytes, [0; 3 * PAGE]);
    }
}
