//! A large memory, cleared at a cost that follows the pages in use and not its size.
//!
//! No store has to keep track, since Linux does: `mincore` says which pages are resident. Those are filled with zeros,
//! which is ten times cheaper than faulting them in again. The others may be in swap, so `madvise` drops them, which
//! costs little where there is no page. Either way a page becomes zero, so `mincore` decides only the speed.

use std::ops::Range;

use memmap2::MmapMut;

/// A private anonymous mapping.
#[derive(Debug)]
pub(crate) struct Pages {
    pub bytes: MmapMut,
    /// The clears since all pages were last dropped.
    #[cfg(target_os = "linux")]
    clears: u32,
}

impl Pages {
    /// `size` zeros, unless the system refuses.
    pub fn new(size: usize) -> Option<Pages> {
        Some(Pages {
            bytes: MmapMut::map_anon(size).ok()?,
            #[cfg(target_os = "linux")]
            clears: 0,
        })
    }

    /// Sets some of the bytes to 0.
    #[cfg(not(target_os = "linux"))]
    pub fn clear(&mut self, range: Range<usize>) {
        self.bytes[range].fill(0);
    }
}

#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
mod linux {
    use memmap2::UncheckedAdvice;

    use super::{Pages, Range};

    /// From this size up, asking which pages are resident takes less time than filling them all.
    const ASK_FROM: usize = 256 << 10;

    /// So many bytes are filled even if they are not resident. That is as quick as a call to drop them, and such calls
    /// hold up the other threads.
    const SHORT_GAP: usize = 32 << 10;

    /// A page stays resident after one job has touched it, even only to read it as a digest does, and every later job
    /// would pay for filling it. So all pages are dropped after this many clears.
    pub(super) const CLEARS_PER_DROP: u32 = 256;

    impl Pages {
        /// Sets some of the bytes to 0.
        pub fn clear(&mut self, range: Range<usize>) {
            let page = page_size();
            if range.len() < ASK_FROM.max(2 * page) {
                return self.bytes[range].fill(0);
            }
            let whole = range.start.next_multiple_of(page)..range.end / page * page;
            self.bytes[range.start..whole.start].fill(0);
            self.bytes[whole.end..range.end].fill(0);

            let mut start = whole.start;
            for run in self.residency(whole.clone()).chunk_by(|a, b| a == b) {
                let end = start + run.len() * page;
                match run[0] {
                    0 if end - start > SHORT_GAP => self.discard(start..end),
                    _ => self.bytes[start..end].fill(0),
                }
                start = end;
            }

            self.clears += 1;
            if self.clears == CLEARS_PER_DROP {
                self.clears = 0;
                self.discard(whole);
            }
        }

        /// A byte for each page of `range`, which is aligned: 0 if it is not resident.
        pub(super) fn residency(&self, range: Range<usize>) -> Vec<u8> {
            let pages = &self.bytes[range];
            // If the call fails, every page counts as resident.
            let mut answers = vec![1; pages.len().div_ceil(page_size())];
            // SAFETY: `mincore` leaves `pages` alone, and writes one byte for each of them, as many as `answers` has.
            unsafe { libc::mincore(pages.as_ptr().cast_mut().cast(), pages.len(), answers.as_mut_ptr()) };
            answers
        }

        /// Gives the pages of `range`, which is aligned, back to the system. They read as zeros afterwards.
        pub(super) fn discard(&mut self, range: Range<usize>) {
            let len = self.bytes[range.clone()].len();
            // SAFETY: on a private anonymous mapping this is a write of zeros. The range lies in the mapping, as it
            // could be sliced, and `&mut self` shows that nobody is reading it.
            let result = unsafe { self.bytes.unchecked_advise_range(UncheckedAdvice::DontNeed, range.start, len) };
            // Locked pages cannot be dropped.
            if result.is_err() {
                self.bytes[range].fill(0);
            }
        }
    }

    pub(super) fn page_size() -> usize {
        // SAFETY: `sysconf` has no preconditions.
        unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SIZE: usize = 1 << 20;

    #[test]
    fn exactly_the_given_bytes_become_zero() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut pages = Pages::new(SIZE).unwrap();
        for _ in 0..600 {
            let start = rng.usize(1..10_000);
            let end = if rng.bool() { SIZE - rng.usize(1..10_000) } else { start + rng.usize(1..10_000) };
            let scattered = (0..5).map(|_| rng.usize(..SIZE));
            let written: Vec<usize> = scattered.chain([start - 1, start, end - 1, end]).collect();
            for &at in &written {
                pages.bytes[at] = 7;
            }
            pages.clear(start..end);
            for at in written {
                assert_eq!(pages.bytes[at], if (start..end).contains(&at) { 0 } else { 7 }, "{at} of {start}..{end}");
            }
        }
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn a_page_that_is_taken_for_absent_becomes_zero_too() {
        let page = linux::page_size();
        let mut pages = Pages::new(3 * page).unwrap();
        pages.bytes.fill(7);
        pages.discard(page..2 * page);
        assert_eq!(pages.bytes[..], [vec![7; page], vec![0; page], vec![7; page]].concat());
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn pages_that_one_job_read_are_not_filled_for_ever() {
        let mut pages = Pages::new(SIZE).unwrap();
        assert!(pages.bytes.iter().all(|&byte| byte == 0));
        assert!(!pages.residency(0..SIZE).contains(&0));
        for _ in 0..linux::CLEARS_PER_DROP {
            pages.clear(0..SIZE);
        }
        assert!(pages.residency(0..SIZE).iter().all(|&answer| answer == 0));
    }
}
