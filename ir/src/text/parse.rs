//! Reads a region from its text.

use super::header;
use super::operations::{Operations, block_id, block_number};
use super::tokens::{Line, ParseError, Parsed};
use crate::{Assume, Block, BlockId, Entry, Layout, Region};

impl Region {
    /// Reads what [`Region::display`] prints. Types and the other rules are left to [`Region::verify`].
    pub fn parse(text: &str, layout: &Layout) -> Result<Region, ParseError> {
        let mut lines: Vec<Line<'_>> = Line::all(text).collect();
        let entry_order = lines.first().copied().filter(|line| line.peek().text == "entries");
        if entry_order.is_some() {
            lines.remove(0);
        }
        let blocks: Vec<&[Line<'_>]> = lines.chunk_by(|_, next| block_number(next.peek()).is_none()).collect();
        if blocks.is_empty() {
            return Err(ParseError { line: 1, column: 1, message: "there are no blocks".to_owned() });
        }

        let mut region = Region::default();
        for (id, lines) in (0..).map(BlockId).zip(&blocks) {
            let (block, assume) = parse_block(id, lines, blocks.len(), layout)?;
            region.blocks.push(block);
            region.entries.extend(assume.map(|assume| Entry { block: id, assume }));
        }
        if let Some(line) = entry_order {
            region.entries = reorder(region.entries, line, blocks.len())?;
        }
        Ok(region)
    }
}

/// A block, and what is assumed if it is an entry. `lines` is not empty.
fn parse_block(id: BlockId, lines: &[Line<'_>], count: usize, layout: &Layout) -> Parsed<(Block, Option<Assume>)> {
    let mut heading = lines[0];
    let name = heading.peek();
    heading.expect(&id.to_string())?;
    heading.expect(":")?;

    let mut operations = Operations::new(layout, count);
    let mut end = None;
    for &line in &lines[1..] {
        if end.is_some() {
            return Err(line.peek().error(format!("{id} has ended on the line before")));
        }
        end = operations.line(line)?;
    }
    let unended = || name.error(format!("{id} does not end in `jump`, `leave`, `defer`, `switch` or `halt`"));
    let mut block = Block::new(0, operations.insts, end.ok_or_else(unended)?);
    let first_step = block.pcs().next();
    block.pc = first_step.ok_or_else(|| name.error(format!("{id} has no `step`")))?;
    let assume = header::parse(heading, &mut block, layout)?;
    Ok((block, assume))
}

/// The entries in the order of an `entries` line.
fn reorder(mut entries: Vec<Entry>, mut line: Line<'_>, block_count: usize) -> Parsed<Vec<Entry>> {
    let keyword = line.take();
    let mut ordered = Vec::new();
    while !line.is_empty() {
        let name = line.take();
        let id = block_id(name, block_count)?;
        let index = entries.iter().position(|entry| entry.block == id);
        ordered.push(entries.remove(index.ok_or_else(|| name.error(format!("{id} is no entry, or is listed twice")))?));
    }
    match entries.first() {
        Some(left_out) => Err(keyword.error(format!("the entry {} is not listed", left_out.block))),
        None => Ok(ordered),
    }
}

#[cfg(test)]
mod tests {
    use crate::Region;
    use crate::testing::layout;

    /// Every form that the text has, as it is printed.
    const EVERYTHING: &str = "\
entries block1 block0 block2 block3
block0: entry(a=1 flag=0) a=1 b=-3..250/2 no_specialise(flag b) weight(0.33333334)
  step 0x0
    v1: i16 = get a
    v3: i16 = floor_div v1, -2
    v5: i1 = sle 300, v3
    v7: i1 = eq 1_i16, 300
    v8: i1 = mul_overflows v1, v3
    v9: i64 = steps
    v10: i32 = sign_extend v3
    v12: i64 = resize -1_i8
    v13: i16 = select v5, v1, 1
    v14: i8 = load memory[300_i16]
    if v7: defer overflow
    watch v1, 0b101
    print v14
    lazy_store.i16 memory[v1], v3
    store.i16 memory[v1], 1
    discard.i8 memory[v3]
    scale.i8 memory, v14
    print_list memory[v3]
    set flag, v8
    if v5: count 3
    if v5: jump block2 taken(30) flips(12)
    if v7: leave 300_i16 flips(1)
    switch v13, 0x4 block1, 0x6 block3
block1: start a=4..4/4 b=any/8
  step 0x4
    leave 0xffffffffffffffff
block2: sample(b=65535)
  step 0x5
    halt 7
block3: entry
  step 0x6
    defer rare
";

    #[test]
    fn every_form_is_read_back() {
        let layout = layout();
        let region = Region::parse(EVERYTHING, &layout).unwrap();
        assert_eq!(region.display(&layout).to_string(), EVERYTHING);
        assert_eq!(Region::parse(&format!("{:#}", region.display(&layout)), &layout), Ok(region));
    }

    #[test]
    fn an_error_has_its_position_and_its_cause() {
        let body = |line: &str| format!("block0:\n step 0\n x: i16 = get a ; a comment\n{line}\n leave 1");
        let heading = |words: &str| format!("block0: {words}\n step 0\n leave 1");
        for (text, error) in [
            (String::new(), "1:1: there are no blocks"),
            ("step 0".to_owned(), "1:1: expected `block0`, not `step`"),
            ("block0:\n step 0".to_owned(), "1:1: block0 does not end in `jump`, `leave`, `defer`, `switch` or `halt`"),
            ("block0:\n leave 1".to_owned(), "1:1: block0 has no `step`"),
            (format!("entries\n{}", heading("entry")), "1:1: the entry block0 is not listed"),
            (format!("entries block0\n{}", heading("")), "1:9: block0 is no entry, or is listed twice"),
            (body(" leave 2"), "5:2: block0 has ended on the line before"),
            (body(" set q, x"), "4:6: expected a register, not `q`"),
            (body(" set a, y"), "4:9: `y` is not defined earlier in this block"),
            (body(" set a, 65536"), "4:9: expected a number that fits i16, not `65536`"),
            (body(" set a,"), "4:8: expected a value or a number"),
            (body(" set a, x é"), "4:11: expected the end of the line, not `é`"),
            (body(" x: i8 = const 0"), "4:2: `x` is defined twice in this block"),
            (body(" y: i8 = frob x"), "4:10: expected an operation that gives a value, not `frob`"),
            (body(" y: i8 = load memory[5]"), "4:22: this number needs a type, as in `5_i16`"),
            (body(" store memory[x], x"), "4:2: `store` needs a type, as in `store.i8`"),
            (body(" store.i7 memory[x], x"), "4:8: expected a type, not `i7`"),
            (body(" if 1: jump block1"), "4:13: there is no block1"),
            (heading("a=9..3"), "1:11: `9..3` is not an interval of i16"),
            (heading("a=0..9/3"), "1:16: expected a power of two up to 2^16, not `3`"),
            (heading("entry(a=1"), "1:18: expected `)`"),
            (heading("weight(NaN)"), "1:16: expected a weight of 0 or more, not `NaN`"),
        ] {
            assert_eq!(Region::parse(&text, &layout()).unwrap_err().to_string(), error, "{text}");
        }
    }

    #[test]
    fn damaged_text_is_refused_or_can_be_verified_and_printed() {
        let layout = layout();
        let words: Vec<&str> = EVERYTHING.split_inclusive([' ', '\n', '=', '(', '[', '_', '.']).collect();
        let odd = ["é", "\u{2003}", "-", "0x", "..", "/", "\n", "170141183460469231731687303715884105727"];
        let mut rng = fastrand::Rng::with_seed(1);
        let mut accepted = 0;
        for _ in 0..4000 {
            let mut damaged = words.clone();
            let index = rng.usize(..words.len());
            match rng.u8(..4) {
                0 => damaged.truncate(index),
                1 => damaged[index] = "",
                2 => damaged[index] = words[rng.usize(..words.len())],
                _ => damaged.insert(index, odd[rng.usize(..odd.len())]),
            }
            let text = damaged.concat();
            match Region::parse(&text, &layout) {
                Ok(region) => {
                    _ = region.verify(&layout);
                    assert_eq!(Region::parse(&format!("{:#}", region.display(&layout)), &layout), Ok(region), "{text}");
                    accepted += 1;
                }
                Err(error) => assert!(error.line <= text.lines().count().max(1), "{error}\n{text}"),
            }
        }
        assert!(accepted > 100);
    }
}
