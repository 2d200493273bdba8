//! Leaves the `davit` command where maturin packs it into the wheel, since maturin itself builds only the module.
//!
//! The command is the file that `DAVIT_COMMAND` names, as `packaging/backend.py` does, or else is built here.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-env-changed=DAVIT_COMMAND");
    if !cfg!(feature = "wheel") {
        return Ok(());
    }
    let out = PathBuf::from(env::var_os("OUT_DIR").ok_or("Cargo sets OUT_DIR")?);
    let name = if env::var_os("CARGO_CFG_WINDOWS").is_some() { "davit.exe" } else { "davit" };
    let command = match env::var_os("DAVIT_COMMAND") {
        Some(path) => PathBuf::from(path),
        None => build_command(&out.join("command"))?.join(name),
    };
    let scripts = out.join(format!("davit-{}.data/scripts", env!("CARGO_PKG_VERSION")));
    fs::create_dir_all(&scripts)?;
    fs::copy(&command, scripts.join(name)).map_err(|error| format!("{}: {error}", command.display()))?;
    // A file that never exists has this run every time, since only Cargo can tell whether the command is stale.
    println!("cargo::rerun-if-changed={}", out.join("always").display());
    Ok(())
}

/// Builds in a folder of its own, since the Cargo that runs this script has locked the usual one. Gives the folder that
/// the executable is in.
fn build_command(folder: &Path) -> Result<PathBuf, Box<dyn Error>> {
    let target = env::var("TARGET")?;
    let profile = env::var("PROFILE")?;
    let status = Command::new(env::var_os("CARGO").ok_or("Cargo sets CARGO")?)
        .args(["build", "--manifest-path", "../Cargo.toml", "--bin", "davit", "--target", &target])
        .args((profile == "release").then_some("--release"))
        .env("CARGO_TARGET_DIR", folder)
        .env("CARGO_BUILD_BUILD_DIR", folder)
        .status()?;
    if status.success() { Ok(folder.join(target).join(profile)) } else { Err("the command did not build".into()) }
}
