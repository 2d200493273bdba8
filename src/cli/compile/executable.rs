//! The file of an executable: where one can be made, its name and its mode.

use std::io;
use std::path::{Path, PathBuf};

use davit_jit::Platform;

use crate::cli::exit::Error;
use crate::cli::output;

/// Refuses unless a copy of this davit, which is for `host`, would run on `wanted`.
pub fn check_platform(wanted: &Platform, host: &Platform) -> Result<(), Error> {
    if !host.runs_on(wanted) {
        return Err(Error::Usage(format!(
            "an executable holds a copy of davit, which is for {host}; use `--emit obj` for {wanted}"
        )));
    }
    if host.requires_signature() {
        return Err(Error::Usage(
            "an executable cannot be made on Apple Silicon: attaching a program to a copy of davit breaks its code \
             signature, and the system would kill it; use `davit run` or `--emit obj`"
                .into(),
        ));
    }
    Ok(())
}

/// `output`, with the extension that the system needs if it has none.
pub fn path(output: &Path, platform: &Platform) -> PathBuf {
    match platform.executable_extension() {
        Some(extension) if output.extension().is_none() && !output::is_dash(output) => output.with_extension(extension),
        _ => output.to_owned(),
    }
}

/// Lets those run a file who may read it.
#[cfg(unix)]
pub fn allow_running(path: &Path) -> io::Result<()> {
    use std::os::unix::fs::PermissionsExt;

    if output::is_dash(path) || !path.is_file() {
        return Ok(());
    }
    let mode = path.metadata()?.permissions().mode();
    std::fs::set_permissions(path, std::fs::Permissions::from_mode(mode | (mode & 0o444) >> 2))
}

/// Other systems go by the name.
#[cfg(not(unix))]
pub fn allow_running(_: &Path) -> io::Result<()> {
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn platform(triple: &str) -> Platform {
        triple.parse().unwrap()
    }

    #[test]
    fn windows_gets_its_extension() {
        let windows = platform("x86_64-pc-windows-msvc");
        for (given, wanted) in [("sum", "sum.exe"), ("v1.0/sum", "v1.0/sum.exe"), ("sum.exe", "sum.exe"), ("-", "-")] {
            assert_eq!(path(given.as_ref(), &windows), Path::new(wanted));
        }
        assert_eq!(path("sum".as_ref(), &platform("x86_64-unknown-linux-gnu")), Path::new("sum"));
    }

    #[test]
    fn only_apple_silicon_refuses_its_own_executables() {
        let own = |triple| check_platform(&platform(triple), &platform(triple));
        assert!(own("aarch64-apple-darwin").unwrap_err().to_string().contains("signature"));
        for triple in ["x86_64-apple-darwin", "aarch64-unknown-linux-musl", "x86_64-pc-windows-msvc"] {
            own(triple).unwrap();
        }
    }

    #[test]
    fn another_c_library_is_another_platform() {
        let host = platform("x86_64-unknown-linux-gnu");
        for triple in ["x86_64-unknown-linux-musl", "x86_64-linux-android", "x86_64-unknown-freebsd"] {
            assert!(check_platform(&platform(triple), &host).is_err(), "{triple}");
        }
        for triple in ["x86_64-pc-linux-gnu", "x86_64-linux"] {
            check_platform(&platform(triple), &host).unwrap();
        }
    }
}
