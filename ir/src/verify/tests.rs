//! Each rule rejects IR that breaks it, and accepts the nearest that does not.

use crate::testing::layout;
use crate::{Assume, BlockId, Entry, Op, Reg, Region, Value};

/// In `text`, `|` separates lines.
fn region(text: &str) -> Region {
    Region::parse(&text.replace('|', "\n"), &layout()).unwrap()
}

/// A region of one block, in which `a`, `b` and `flag` have been read.
fn block(lines: &str) -> Region {
    region(&format!("block0: entry|step 0|a: i16 = get a|b: i16 = get b|flag: i1 = get flag|{lines}|leave 1"))
}

/// Blocks that jump as `ends` say. The first is the entry.
fn graph(ends: &[&str]) -> Region {
    let block =
        |(id, end)| format!("block{id}: {}|step {id}|f: i1 = get flag|{end}|", if id == 0 { "entry" } else { "" });
    region(&ends.iter().enumerate().map(block).collect::<String>())
}

fn verdict(region: &Region) -> String {
    region.verify(&layout()).map_or_else(|error| error.to_string(), |()| "ok".to_owned())
}

#[test]
fn a_fault_must_come_before_any_write() {
    assert_eq!(verdict(&block("if flag: defer overflow|set flag, flag")), "ok");
    assert_eq!(
        verdict(&block("set flag, flag|if flag: defer overflow")),
        "block0: operation 5: an instruction deoptimises after an effect"
    );
}

#[test]
fn operands_must_be_earlier_results_of_the_right_type() {
    assert_eq!(verdict(&block("set a, flag")), "block0: operation 4: the types do not fit");
    for undefined in [Value(0), Value(4)] {
        let mut region = block("set a, b");
        region.blocks[0].insts[4].op = Op::Set(Reg(0), undefined);
        assert_eq!(verdict(&region), "block0: operation 4: an operand is not the result of an earlier operation");
    }
}

#[test]
fn a_block_must_agree_with_its_address_and_its_registers() {
    let mut moved = block("");
    moved.blocks[0].pc = 7;
    assert_eq!(verdict(&moved), "block0: the block's address is not that of its first step");
    let mut too_wide = block("");
    too_wide.blocks[0].known.push((Reg(0), 1 << 16));
    assert_eq!(verdict(&too_wide), "block0: a fact does not fit its register");
}

#[test]
fn blocks_must_be_in_reverse_postorder() {
    assert_eq!(verdict(&graph(&["if f: jump block2|jump block1", "jump block2", "jump block0"])), "ok");
    let unreached = "block1: the block is no entry, and no earlier block leads to it";
    assert_eq!(verdict(&graph(&["leave 9", "leave 9"])), unreached);
    assert_eq!(verdict(&graph(&["jump block2", "jump block2", "jump block1"])), unreached);

    let mut join_before_arm = graph(&["if f: jump block2|jump block1", "leave 9", "jump block1"]);
    assert_eq!(verdict(&join_before_arm), "block2: an edge goes back without closing a loop");
    join_before_arm.sort();
    assert_eq!(verdict(&join_before_arm), "ok");
}

#[test]
fn edges_must_lead_to_blocks() {
    let mut cut = graph(&["jump block1", "leave 9"]);
    cut.blocks.pop();
    assert_eq!(verdict(&cut), "block0: an edge leads to no block");
    for cases in ["", ", 1 block0, 1 block0"] {
        let switch = graph(&[&format!("switch f{cases}")]);
        assert_eq!(verdict(&switch), "block0: operation 2: a switch has no case, or one twice");
    }
}

#[test]
fn entries_must_be_distinct_blocks() {
    let with = |entries: &[(u32, Assume)]| {
        let entries = entries.iter().map(|(id, assume)| Entry { block: BlockId(*id), assume: assume.clone() });
        verdict(&Region { entries: entries.collect(), ..block("") })
    };
    assert_eq!(with(&[(0, Assume::Only(vec![(Reg(1), 1)]))]), "ok");
    assert_eq!(with(&[(0, Assume::Only(vec![(Reg(1), 2)]))]), "block0: an assumption does not fit its register");
    assert_eq!(with(&[]), "there is no entry");
    assert_eq!(with(&[(1, Assume::Start)]), "an entry leads to no block");
    assert_eq!(with(&[(0, Assume::Start), (0, Assume::Resumed)]), "block0: the block is an entry twice");
}

#[test]
fn a_lazy_store_must_be_overwritten_unread() {
    let rule =
        |lines: &str| block(&format!("lazy_store.i16 memory[a], b|{lines}")).verify(&layout()).err().map(|e| e.rule);
    let used = Some("the cells of a lazy store may be used before they are overwritten");
    assert_eq!(rule("if flag: leave 5|store.i16 memory[a], a"), None);
    assert_eq!(rule("next: i16 = add a, 2|x: i8 = load memory[next]|discard.i16 memory[a]"), None);
    assert_eq!(rule(""), Some("a lazy store is never overwritten"));
    assert_eq!(rule("x: i16 = load memory[a]|store.i16 memory[a], a"), used);
    assert_eq!(rule("x: i8 = load memory[b]|store.i16 memory[a], a"), used);
    assert_eq!(rule("store.i8 memory[a], 0"), used);
    assert_eq!(rule("print_list memory[b]|store.i16 memory[a], a"), used);
}

#[test]
fn a_store_must_have_a_barrier_or_reach_only_exempt_cells() {
    let is_safe = |lines: &str| {
        let region = block(&format!("next: i16 = add a, 1|low: i16 = and b, 15|byte: i8 = resize a|{lines}"));
        assert_eq!(verdict(&region), "ok");
        region.verify_barriers(&layout(), &|cells| *cells.end() < 16).is_ok()
    };
    assert!(is_safe("watch a, 0b111|store.i16 memory[a], b|store.i16 memory[next], b"));
    assert!(is_safe("store.i8 memory[low], 0"));
    assert!(is_safe("far: i1 = uge a, 15|if far: leave 5|store.i16 memory[a], b"));
    assert!(is_safe("watch -1_i16, 0b11|watch 1_i16, 0b11|store.i16 memory[0_i16], b"), "a constant wraps too");
    assert!(!is_safe("store.i8 memory[a], 0"));
    assert!(!is_safe("lazy_store.i8 memory[a], 0|discard.i8 memory[a]"));
    assert!(!is_safe("store.i16 memory[low], b"), "its second cell can be 16");
    assert!(!is_safe("watch a, 0b11|store.i16 memory[next], b"));
    assert!(!is_safe("watch b, 0b11|store.i16 memory[a], b"));
    assert!(!is_safe("store.i8 memory[a], 0|step 1|watch a, 0b1"));
    assert!(!is_safe("wrapped: i8 = add byte, 1|watch byte, 0b11|store.i8 memory[wrapped], 0"));
}
