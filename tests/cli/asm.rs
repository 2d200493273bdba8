//! `davit asm` and `davit disasm`.

use std::fs;

use crate::{Folder, SUM};

#[test]
fn an_image_runs_and_disassembles_to_itself() {
    let folder = Folder::with(&[("sum.asm", SUM)]);
    assert_eq!(folder.davit("asm sum.asm -o sum.bin").exits(0).stdout, "");
    assert_eq!(folder.davit("run sum.bin -m consolite --set B=4 --json").json()["regs"]["A"], 10);
    folder.davit("disasm sum.bin -m consolite -o again.asm").exits(0);
    folder.davit("asm again.asm -o again.bin").exits(0);
    assert_eq!(fs::read(folder.path("again.bin")).unwrap(), fs::read(folder.path("sum.bin")).unwrap());
}

#[test]
fn shorthands_own_command_line_works() {
    let folder = Folder::with(&[("in.asm", "f: 0\njs f\n")]);
    let plain = folder.davit("asm -b 1 -v in.asm -b 0x120 out -v").exits(0).stdout;
    assert_eq!(fs::read(folder.path("out")).unwrap(), [0x0c, 0x20, 0x01]);
    assert!(plain.contains("js f") && !plain.contains('\x1b'));
    assert!(folder.davit("asm -c -v in.asm out").exits(0).stdout.contains('\x1b'));
}

#[test]
fn a_failed_assembly_leaves_every_file_as_it_was() {
    let folder = Folder::with(&[("bad.asm", "MOVI A 0x1\nMOVI A 12\n"), ("good.asm", SUM), ("old.bin", "old")]);
    folder.davit("asm bad.asm -o old.bin").exits(2).tells("bad.asm:2:8");
    folder.davit("asm good.asm ./good.asm").exits(2).tells("would overwrite");
    folder.davit("asm good.asm -o absent/new.bin").exits(2).tells("cannot write absent/new.bin");
    assert_eq!((&*folder.read("old.bin"), &*folder.read("good.asm")), ("old", SUM));
    assert_eq!(fs::read_dir(folder.path("")).unwrap().count(), 3);
}

#[cfg(unix)]
#[test]
fn an_output_keeps_its_link_and_permissions() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = Folder::with(&[("a.asm", "lc r4 65\n"), ("real", "old")]);
    fs::set_permissions(folder.path("real"), fs::Permissions::from_mode(0o640)).unwrap();
    symlink("real", folder.path("link")).unwrap();
    folder.davit("asm a.asm -o link").exits(0);
    assert_eq!(folder.read("real"), "@A");
    assert_eq!(fs::metadata(folder.path("real")).unwrap().permissions().mode() & 0o777, 0o640);
}
