//! The shape of a generated program: loops, branches, calls and worse, the same on every machine.

use fastrand::Rng;

use super::draft::Label;
use super::recipe::{Counter, FUSE, LEVELS, Recipe, Routine};
use super::writer::Writer;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Statement {
    Plain,
    Echo,
    Idiom,
    Wild,
    If,
    Loop,
    Call,
    Recursion,
    Switch,
    Saved,
    Patch,
    Fuse,
    Goto,
}

/// Each statement with its weight, in a program that uses it at all.
const STATEMENTS: [(Statement, usize); 12] = [
    (Statement::Echo, 4),
    (Statement::Idiom, 3),
    (Statement::Wild, 1),
    (Statement::If, 4),
    (Statement::Loop, 2),
    (Statement::Call, 3),
    (Statement::Recursion, 1),
    (Statement::Switch, 1),
    (Statement::Saved, 2),
    (Statement::Patch, 2),
    (Statement::Fuse, 2),
    (Statement::Goto, 1),
];

/// Writes a program that gets hot.
pub(super) fn structured(recipe: &dyn Recipe, w: &mut Writer) {
    // Each program leaves out some kinds of statement, so that the others meet more often.
    let mut menu = vec![Statement::Plain; 10];
    for (statement, weight) in STATEMENTS {
        if w.chance(45) {
            menu.extend(std::iter::repeat_n(statement, weight));
        }
    }
    let left = if w.chance(2) { w.rng.u32(12..60) } else { w.rng.u32(2..9) };

    Author::new(recipe, w, menu, left, 0).program();
}

/// Writes one short statement that calls nothing, and leaves the first two loop counters alone.
pub(super) fn lone_statement(recipe: &dyn Recipe, w: &mut Writer, may_patch: bool) {
    use Statement::*;
    let mut menu = vec![Plain, Plain, Plain, Plain, Plain, Plain, Idiom, If, If, If, Loop, Switch, Saved];
    menu.extend(may_patch.then_some(Patch));
    Author::new(recipe, w, menu, 2, 2).statement();
}

/// Writes instructions with no plan.
pub(super) fn raw(recipe: &dyn Recipe, w: &mut Writer) {
    for _ in 0..w.magnitude(5) {
        w.here();
        recipe.wild(w);
    }
    w.place(Label::DATA);
}

struct Author<'a> {
    recipe: &'a dyn Recipe,
    w: &'a mut Writer,
    menu: Vec<Statement>,
    /// The statements that the program still has room for.
    left: u32,
    /// The loops around the next statement.
    loops: Counter,
    /// The seed of each plain statement so far, from which it can be written again.
    seeds: Vec<u64>,
    /// The subroutines that can be called without recursion.
    routines: Vec<Routine>,
    /// The subroutines yet to be written, and whether each is recursive.
    pending: Vec<(Routine, bool)>,
}

impl<'a> Author<'a> {
    fn new(recipe: &'a dyn Recipe, w: &'a mut Writer, menu: Vec<Statement>, left: u32, loops: Counter) -> Author<'a> {
        Author { recipe, w, menu, left, loops, seeds: Vec::new(), routines: Vec::new(), pending: Vec::new() }
    }

    fn program(&mut self) {
        self.recipe.prologue(self.w);
        if self.menu.contains(&Statement::Fuse) {
            self.set_counter(FUSE, 120);
        }
        self.repeat(200, |author| {
            while author.left > 0 {
                author.statement();
            }
        });
        if !self.w.dares() {
            self.recipe.halt(self.w);
        }
        // Subroutines get the one loop counter that their callers are least likely to be using.
        self.loops = 2;
        while let Some((routine, recursive)) = self.pending.pop() {
            self.routines.retain(|other| other.entry != routine.entry);
            self.routine(routine, recursive);
        }
        self.w.place(Label::DATA);
        self.recipe.variables(self.w);
    }

    fn block(&mut self) {
        self.statement();
        while self.left > 0 && self.w.chance(50) {
            self.statement();
        }
    }

    fn statement(&mut self) {
        let statement = if self.left == 0 { Statement::Plain } else { self.w.pick(&self.menu) };
        self.left = self.left.saturating_sub(1);
        match statement {
            Statement::Idiom => self.recipe.idiom(self.w),
            Statement::Wild => self.recipe.wild(self.w),
            Statement::If => self.choice(),
            Statement::Loop if self.loops < FUSE => self.repeat(12, Author::block),
            // Saying the same twice is what gives common values and forwarded stores a chance.
            Statement::Echo if !self.seeds.is_empty() => {
                let seed = self.w.pick(&self.seeds);
                self.plain(seed);
            }
            Statement::Plain | Statement::Loop | Statement::Echo => {
                let seed = *self.seeds.push_mut(self.w.rng.u64(..));
                self.plain(seed);
            }
            Statement::Call if !self.routines.is_empty() && self.w.chance(60) => {
                let routine = self.w.pick(&self.routines);
                self.recipe.call(self.w, routine);
            }
            Statement::Call => self.call_new(false),
            Statement::Recursion => {
                self.set_counter(LEVELS, 9);
                self.call_new(true);
            }
            Statement::Switch => self.switch(),
            Statement::Saved => {
                self.recipe.save(self.w);
                self.block();
                self.recipe.restore(self.w);
            }
            Statement::Patch => self.patch(),
            Statement::Fuse => self.fuse(),
            Statement::Goto => {
                let target = self.w.any_label();
                self.branch(target);
            }
        }
    }

    fn plain(&mut self, seed: u64) {
        let outer = std::mem::replace(&mut self.w.rng, Rng::with_seed(seed));
        self.recipe.plain(self.w);
        self.w.rng = outer;
    }

    fn branch(&mut self, target: Label) {
        match self.w.rng.u8(..5) {
            bit @ (0 | 1) => self.recipe.toss(self.w, bit, target),
            _ => self.recipe.branch(self.w, target),
        }
    }

    fn set_counter(&mut self, counter: Counter, most: u8) {
        let rounds = self.w.rng.u8(1..=most);
        self.recipe.set_counter(self.w, counter, rounds);
    }

    fn repeat(&mut self, most: u8, body: impl FnOnce(&mut Self)) {
        let counter = self.loops;
        self.set_counter(counter, most);
        let head = self.w.here();
        self.loops += 1;
        body(self);
        self.loops -= 1;
        self.recipe.count_down(self.w, counter, head);
    }

    fn choice(&mut self) {
        let otherwise = self.w.label();
        self.branch(otherwise);
        if self.w.chance(40) {
            return self.two_arms(otherwise);
        }
        self.block();
        self.w.place(otherwise);
    }

    fn two_arms(&mut self, second: Label) {
        let end = self.w.label();
        self.block();
        self.recipe.jump(self.w, end);
        self.w.place(second);
        self.block();
        self.w.place(end);
    }

    fn switch(&mut self) {
        let [site, first, second] = [(); 3].map(|()| self.w.label());
        self.recipe.aim(self.w, site, first);
        if self.menu.contains(&Statement::Fuse) && self.w.chance(50) {
            self.recipe.count_down(self.w, FUSE, site);
        } else {
            self.branch(site);
        }
        self.recipe.aim(self.w, site, second);
        self.w.place(site);
        self.recipe.jump_as_aimed(self.w, site);
        self.w.place(first);
        self.two_arms(second);
    }

    fn call_new(&mut self, recursive: bool) {
        let routine = Routine { entry: self.w.label(), frame: self.w.rng.u8(..4) };
        self.pending.push((routine, recursive));
        if !recursive {
            self.routines.push(routine);
        }
        self.recipe.call(self.w, routine);
    }

    fn routine(&mut self, routine: Routine, recursive: bool) {
        self.left = self.w.rng.u32(..3);
        // Fewer and fewer subroutines may have others of their own, so that the program ends.
        if let Some(index) = self.menu.iter().position(|kind| matches!(kind, Statement::Call | Statement::Recursion)) {
            self.menu.swap_remove(index);
        }
        self.w.place(routine.entry);
        self.recipe.enter(self.w, routine);
        if recursive {
            self.guarded(LEVELS, |author| author.recipe.ret(author.w, routine));
            self.statement();
            self.recipe.call(self.w, routine);
        }
        self.block();
        if self.w.chance(15) {
            let target = self.w.any_label();
            let astray = |author: &mut Self| author.recipe.ret_astray(author.w, routine, target);
            if self.menu.contains(&Statement::Fuse) { self.guarded(FUSE, astray) } else { astray(self) }
        }
        self.recipe.ret(self.w, routine);
    }

    /// Does `rare` only when a counter runs out.
    fn guarded(&mut self, counter: Counter, rare: impl FnOnce(&mut Self)) {
        let past = self.w.label();
        self.recipe.count_down(self.w, counter, past);
        rare(self);
        self.w.place(past);
    }

    fn fuse(&mut self) {
        self.guarded(FUSE, |author| match author.w.rng.u8(..6) {
            0 | 1 => author.recipe.fault(author.w),
            2 => author.recipe.wild(author.w),
            3 => {
                let site = author.w.any_label();
                author.recipe.patch(author.w, Some(site));
            }
            _ => author.block(),
        });
    }

    fn patch(&mut self) {
        let site = self.w.label();
        let patch = |author: &mut Self| author.recipe.patch(author.w, Some(site));
        let (own, before) = (self.w.chance(10), self.w.chance(50));
        if own {
            self.recipe.patch(self.w, None);
        } else if before {
            patch(self);
        }
        self.w.place(site);
        self.recipe.patchable(self.w);
        if self.w.chance(50) {
            self.statement();
        }
        if !own && !before {
            if self.menu.contains(&Statement::Fuse) { self.guarded(FUSE, patch) } else { patch(self) }
        }
    }
}
