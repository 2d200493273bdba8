//! The file that the running program was loaded from.

use std::io;
use std::path::PathBuf;

/// The path of the file that holds this function.
///
/// `/proc/self/exe` stays right even if the file is renamed or replaced meanwhile. But it is the dynamic loader when
/// that was the command, as in `ld.so ./program`. The list of mappings names the program either way.
#[cfg(target_os = "linux")]
pub(super) fn path() -> io::Result<PathBuf> {
    let link = PathBuf::from("/proc/self/exe");
    let started = std::fs::read_link(&link)?;
    let maps = std::fs::read("/proc/self/maps").unwrap_or_default();
    let mapped = file_mapped_at(&maps, (path as *const ()).addr());
    Ok(mapped.filter(|mapped| *mapped != started && mapped.is_file()).unwrap_or(link))
}

#[cfg(not(target_os = "linux"))]
pub(super) fn path() -> io::Result<PathBuf> {
    std::env::current_exe()
}

/// Looks an address up in lines of the form `START-END PERMISSIONS OFFSET DEVICE INODE PATH`.
#[cfg(target_os = "linux")]
fn file_mapped_at(maps: &[u8], address: usize) -> Option<PathBuf> {
    use std::os::unix::ffi::OsStringExt;

    let holds_address = |line: &[u8]| {
        let range = line.split(|&byte| byte == b' ').next()?;
        let (start, end) = std::str::from_utf8(range).ok()?.split_once('-')?;
        Some((usize::from_str_radix(start, 16).ok()?..usize::from_str_radix(end, 16).ok()?).contains(&address))
    };
    let line = maps.split(|&byte| byte == b'\n').find(|line| holds_address(line) == Some(true))?;
    let mut rest = &line[memchr::memchr(b'/', line)?..];

    // A newline is the one character that the kernel escapes.
    const NEWLINE: &[u8] = br"\012";
    let mut path = Vec::new();
    while let Some(at) = memchr::memmem::find(rest, NEWLINE) {
        path.extend(&rest[..at]);
        path.push(b'\n');
        rest = &rest[at + NEWLINE.len()..];
    }
    path.extend(rest);
    Some(std::ffi::OsString::from_vec(path).into())
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use std::os::unix::ffi::OsStrExt;

    use super::*;

    #[test]
    fn a_mapped_file_is_found_whatever_its_name() {
        let maps = b"1000-2000 r--p 00000000 fe:00 12      /lib/ld.so\n\
                     2000-3000 r-xp 00001000 fe:00 34      /my caf\xe9/a\\012b\n\
                     3000-4000 rw-p 00000000 00:00 0       [heap]\n";
        assert_eq!(file_mapped_at(maps, 0x2000).unwrap().as_os_str().as_bytes(), b"/my caf\xe9/a\nb");
        assert_eq!([0x3000, 0x4000].map(|address| file_mapped_at(maps, address)), [None, None]);
    }
}
