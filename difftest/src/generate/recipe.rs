//! What differential testing needs to know of a machine: how to write programs for it, and where its dialects differ.

use davit_batch::job::Job;
use davit_ir::{State, Stop};

use super::draft::{Address, Label};
use super::writer::Writer;

/// A variable that the program's structure keeps for itself: 0 to 2 count loops, and then the two below.
pub(crate) type Counter = u8;

/// Counts down to something that happens once, deep in a loop.
pub(crate) const FUSE: Counter = 3;

/// Counts the levels of recursion that are left.
pub(crate) const LEVELS: Counter = 4;

/// A subroutine.
#[derive(Clone, Copy)]
pub(crate) struct Routine {
    pub entry: Label,
    /// The size of its frame, 0 to 3, on machines whose calls have one.
    pub frame: u8,
}

/// Cells that a job writes over its image.
#[derive(Clone, Debug)]
pub(crate) struct Overlay {
    pub at: Address,
    pub cells: Vec<i64>,
}

/// How one machine says each thing that a generated program is made of. Most methods write a few instructions.
pub(crate) trait Recipe: Sync {
    /// Chooses `base`, `memory` and the other settings, for an image of `len` addresses.
    fn settings(&self, w: &mut Writer, len: u64, job: &mut Job);

    /// Chooses what differs between two jobs of one program: `set`, `seed`, `events`, and what to load.
    fn inputs(&self, w: &mut Writer, job: &mut Job) -> Vec<Overlay>;

    /// What comes before the first statement.
    fn prologue(&self, _w: &mut Writer) {}

    /// The variables at [`Label::DATA`], if they are part of the image.
    fn variables(&self, _w: &mut Writer) {}

    /// An instruction from the table that does not jump, with whatever sets up its operands.
    fn plain(&self, w: &mut Writer);

    /// One instruction with any operands, now and then an invalid one.
    fn wild(&self, w: &mut Writer);

    /// Something that this machine's programs do and the others' do not.
    fn idiom(&self, w: &mut Writer);

    /// Something that is likely to fault.
    fn fault(&self, w: &mut Writer);

    fn halt(&self, w: &mut Writer);

    fn jump(&self, w: &mut Writer, target: Label);

    /// Jumps or not, depending on the program's data.
    fn branch(&self, w: &mut Writer, target: Label);

    /// Jumps or not, depending on one bit of the outermost loop's counter: a branch that keeps changing its way.
    fn toss(&self, w: &mut Writer, bit: u8, target: Label);

    fn set_counter(&self, w: &mut Writer, counter: Counter, rounds: u8);

    /// Takes one from a counter, and jumps unless it has run out.
    fn count_down(&self, w: &mut Writer, counter: Counter, target: Label);

    fn call(&self, w: &mut Writer, routine: Routine);

    /// A call that reaches any address.
    fn call_far(&self, w: &mut Writer, routine: Routine) {
        self.call(w, routine);
    }

    /// What comes first in a subroutine.
    fn enter(&self, _w: &mut Writer, _routine: Routine) {}

    fn ret(&self, w: &mut Writer, routine: Routine);

    /// Leaves a subroutine for `target`, and not for its caller.
    fn ret_astray(&self, w: &mut Writer, routine: Routine, target: Label);

    /// Makes the computed jump at `site` go to `target`.
    fn aim(&self, w: &mut Writer, site: Label, target: Label);

    /// The computed jump, which starts at `site`.
    fn jump_as_aimed(&self, w: &mut Writer, site: Label);

    /// Keeps a value on the stack until [`Recipe::restore`].
    fn save(&self, w: &mut Writer);

    fn restore(&self, w: &mut Writer);

    /// One instruction whose last byte or cell can take any value.
    fn patchable(&self, w: &mut Writer) {
        self.plain(w);
    }

    /// Stores into the instruction at `site`, or into the store itself without one. Where code is read-only, this is
    /// just another statement.
    fn patch(&self, w: &mut Writer, _site: Option<Label>) {
        self.idiom(w);
    }

    /// The documented difference between the dialects that shows at the next instruction of `state`. `stop` is what
    /// the manual makes of that instruction.
    fn dialect_difference(&self, state: &State, stop: Option<Stop>) -> Option<&'static str>;

    /// Every instruction form, as [`Recipe::form`] numbers them.
    fn forms(&self) -> Vec<u32>;

    /// The form of the next instruction, unless it is invalid.
    fn form(&self, state: &State) -> Option<u32>;

    /// What reports call a form.
    fn form_name(&self, form: u32) -> String;
}

/// Sets most of these registers, each to what `value` gives.
pub(super) fn set_registers<N: ToString>(
    w: &mut Writer,
    job: &mut Job,
    names: impl IntoIterator<Item = N>,
    value: impl Fn(&mut Writer) -> i64,
) {
    for name in names {
        if w.chance(85) {
            job.set.get_or_insert_default().push((name.to_string(), value(w)));
        }
    }
}

/// A few steps at which something happens.
pub(super) fn event_steps(w: &mut Writer) -> Vec<u64> {
    let count = w.pick(&[0, 0, 0, 1, 2, 6]);
    (0..count).map(|_| w.magnitude(11) - 1).collect()
}
