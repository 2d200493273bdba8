//! What the lowering saves. The passes on the IR have their own tests, in `opt/tests`.

use davit_engine::Executor;
use davit_ir::Region;
use davit_jit::Compiler;
use davit_opt::passes::{Pass, Passes};

use crate::support::{cache, options, run};

#[test]
fn a_loop_gets_host_registers_for_what_it_uses_in_most_rounds() {
    let text = "
        block0: entry weight(1000)
          step 0x0
            first: i32 = get R1
            second: i32 = get R2
            sum: i32 = add first, second
            set R1, sum
            zero: i1 = eq sum, 0
            if zero: jump block1
            jump block0
        block1:
          step 0x1
            seldom: i32 = get R3
            set R2, seldom
            jump block0";
    let cache = cache("fal", "HLT", options());
    let layout = &cache.module().layout;
    let region = Region::parse(text, layout).unwrap();
    // The blocks of the loop take the fuel, and then the guest's registers.
    let promoted = |passes| {
        let clif = Compiler::host(true).unwrap().clif(&region, layout, passes);
        let heads = clif.lines().filter(|line| line.trim_start().starts_with("block") && line.contains("i64")).skip(1);
        heads.map(|line| line.matches("i32").count()).max()
    };
    assert_eq!([Passes::ALL, Passes::ALL.without(Pass::Registers)].map(promoted), [Some(2), Some(0)]);
}

#[test]
fn a_long_chain_that_only_exits_need_is_computed_once() {
    let code_bytes = |groups| {
        let group = "ALU R0,R0,R1,0,11,1,0,1|ALU R0,R0,R1,7,11,1,0,1|LOAD R2,[R2]|";
        let source = format!("again:|{}MOV R0, 0|B again", group.repeat(groups));
        let mut guest = Executor::new(cache("fal", &source, options()), 0);
        run(&mut guest, 20_000);
        guest.stats().code_bytes
    };
    assert!((1..=5 * code_bytes(50)).contains(&code_bytes(200)));
}
