//! Each stated limit refuses by name.

use std::io::Write;
use std::path::Path;

use base64::Engine;
use davit_frontend::Loader;
use davit_frontend::kit::limits;

use crate::support::{assemble, folder, on, refusal};

/// Without a machine, as the limit must not be taken for a sign of the wrong one.
#[track_caller]
fn assert_refused(source: &str, limit: &str) {
    let text = Loader::default().source("big.asm", source, Path::new("")).map(drop).unwrap_err().to_string();
    let start: String = text.chars().take(300).collect();
    assert!(text.lines().next().unwrap().contains(limit) && start.contains("big.asm"), "{start}");
}

fn fifty(level: impl Fn(usize, usize) -> String) -> String {
    (1..=50).map(|n| level(n, n - 1)).collect()
}

#[test]
fn a_fal_macro_that_doubles_fifty_times() {
    let levels = fifty(|n, m| format!("#macro m{n} 0\nm{m}\nm{m}\n#endm\n"));
    assert_refused(&format!("#macro m0 0\n#endm\n{levels}m50"), "macro expansion passes the limit of 64 MiB");
    assert_refused(&format!("#macro m0 0\nNOP\n#endm\n{levels}m50"), "limit of 250000 rows");
}

#[test]
fn a_v2mp_macro_that_doubles_fifty_times() {
    let lines = fifty(|n, m| format!("#begin_macro M{n}()\nM{m}()\nM{m}()\n#end_macro\n"));
    assert_refused(&format!("#macro M0()\n{lines}M50()"), "limit of 64 MiB");
    assert_refused(&format!("#macro M0() nop\n{lines}M50()"), "limit of 32768 words");
    let within_a_line = fifty(|n, m| format!("#macro M{n}() M{m}() M{m}()\n"));
    assert_refused(&format!("#macro M0()\n{within_a_line}word M50() 1"), "limit of 64 MiB");
    let argument = fifty(|n, m| format!("#macro M{n}(a) M{m}({{a}}{{a}})\n"));
    assert_refused(&format!("#macro M0(a)\n{argument}M50(x)"), "limit of 64 MiB");
}

#[test]
fn a_macro_that_calls_itself_twice_is_one_error() {
    let text = refusal("v2mp", "#begin_macro M()\nM()\nM()\n#end_macro\nM()");
    assert_eq!(text.matches("error:").count(), 1, "{text}");
}

#[test]
fn source_size() {
    assert_refused(&" ".repeat(limits::SOURCE.0 + 1), "limit of 16 MiB");
    let half = " ".repeat(limits::SOURCE.0 / 2);
    let root = folder(&[("a", &half), ("b", &half)]);
    let text = on("v2mp").source("", "#include \"a\"\n#include \"b\"", root.path()).unwrap_err().to_string();
    assert!(text.contains("includes passes the limit of 16 MiB"), "{text}");
}

#[test]
fn nesting() {
    let brackets = |depth| format!("word {}1{}", "(".repeat(depth), ")".repeat(depth));
    assert_eq!(assemble("v2mp", &brackets(limits::EXPRESSION_DEPTH)).image.bytes, [1, 0]);
    assert_refused(&brackets(limits::EXPRESSION_DEPTH + 1), "limit of 256");
    assert_refused(&brackets(100_000), "limit of 10000 words");

    let files: Vec<_> = (0..300).map(|n| (n.to_string(), format!("#include \"{}\"", n + 1))).collect();
    let root = folder(&files.iter().map(|(name, text)| (&name[..], &text[..])).collect::<Vec<_>>());
    let text = on("v2mp").path(&root.path().join("0")).unwrap_err().to_string();
    assert!(text.contains("includes passes the limit of 200") && text.lines().count() < 100, "{text}");
}

#[test]
fn errors_stop_at_a_thousand() {
    let text = refusal("fml", &"WRONG\n".repeat(5000));
    assert_eq!(text.matches("unknown mnemonic").count(), limits::DIAGNOSTICS);
    assert!(text.ends_with("stopped at the limit of 1000 errors"));
}

#[test]
fn a_very_long_line_is_cut_but_keeps_its_column() {
    let text = refusal("consolite", &format!("{}bad{}", "0x1 ".repeat(5000), " 0x1".repeat(5000)));
    assert!(text.contains("main.asm:1:20001") && text.len() < 1000, "{text}");
}

#[test]
fn a_blueprint_that_inflates_without_end() {
    // After a flush a deflate stream is at a byte boundary, so what it took for one MiB of zeros can be repeated.
    let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::default());
    let mut add_one = || {
        encoder.write_all(&vec![0; 1 << 20]).and_then(|()| encoder.flush()).unwrap();
        std::mem::take(encoder.get_mut())
    };
    let stream = [add_one(), add_one().repeat(1000)].concat();
    let file = format!("0{}", base64::engine::general_purpose::STANDARD.encode(stream));
    let text = Loader::default().image("bomb.txt", file.as_bytes()).unwrap_err().to_string();
    assert_eq!(text, "bomb.txt: bad fal image: inflated, it passes the limit of 640 MiB");
}
