//! Completions and colour.

use crate::{Folder, Ran, SUM};

#[test]
fn completions_know_the_commands_and_their_values() {
    for shell in ["bash", "zsh", "fish"] {
        let script = Folder::with(&[]).davit(&format!("completions {shell}")).exits(0).stdout;
        assert!(["debug", "folded", "shorthand"].iter().all(|word| script.contains(word)), "{shell}");
    }
    Folder::with(&[]).davit("completions dos").exits(2).tells("possible values");
}

#[test]
fn colour_goes_into_no_pipe_unless_forced_and_never_appears_under_no_color() {
    let folder = Folder::with(&[("sum.asm", SUM), ("bad.asm", "MOVI A\n")]);
    for arguments in
        ["--help", "nonsense", "run sum.asm", "run bad.asm", "run absent", "asm sum.asm -v", "debug sum.asm"]
    {
        let has_colour = |variables: &[&str]| {
            let mut command = folder.command(arguments);
            let ran = Ran::from(command.envs(variables.iter().map(|name| (name, "1"))).output().unwrap());
            (ran.stdout + &ran.stderr).contains('\x1b')
        };
        let seen = [&[][..], &["CLICOLOR_FORCE"], &["CLICOLOR_FORCE", "NO_COLOR"]].map(has_colour);
        assert_eq!(seen, [false, true, false], "{arguments}");
    }
    assert!(!folder.command("asm sum.asm -v -c").env("NO_COLOR", "1").output().unwrap().stdout.contains(&0x1b));
}
