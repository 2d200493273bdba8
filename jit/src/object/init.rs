//! An object's `init(state, seed)`.

use std::mem::offset_of;

use cranelift_codegen::ir::InstBuilder;
use davit_ir::Header;

use super::contents::Embedding;
use super::emit::Emitter;
use super::tables::{Bytes, Tables};

pub(super) fn emit(e: &mut Emitter<'_>, embedding: &Embedding, tables: &Tables) {
    for stretch in &tables.cleared {
        let start = e.offset(e.state, stretch.start);
        e.clear(start, stretch.len());
    }
    let data = e.address_of(e.symbols.tables);
    let chunks = [tables.initial.start, tables.initial.end].map(|bound| e.offset(data, bound as usize));
    e.for_each(chunks, size_of::<Bytes>(), |e, chunk| _ = e.call_on_bytes(e.symbols.memcpy, data, chunk));
    if let Some(reg) = embedding.seed {
        e.set(offset_of!(Header, regs) + reg.index() * size_of::<u64>(), e.params[1]);
    }
    e.b.ins().return_(&[]);
}
