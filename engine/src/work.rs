//! Counted work: what tiering costs, and the two budgets that bound it.
//!
//! The unit is the time of one step of a reference interpreter. All that the engine does besides running the guest has
//! a price here, and is done only if a budget can pay for it:
//!
//! | Budget | Of | Pays for | Gains from an interpreted step | And from a native step |
//! |---|---|---|---|---|
//! | [`Balance`] | a guest | tracing, changing tiers, feedback, samples | 1/12 | 3/4 |
//! | [`Account`] | a program | compiling | 1/5 | what the balance has no room for |
//!
//! So whatever the program, `auto` costs what `reference` does, plus those two fractions, plus what the budgets start
//! with. Work is counted and not timed, so that a run can be repeated.

use davit_opt::form::Part;

use crate::options::Options;

/// Going into native code and out again.
pub(crate) const SWITCH: u64 = 20;
/// Noting a deopt event, and learning from it.
pub(crate) const DEOPT: u64 = 12;
/// Starting and stopping the interpreter.
pub(crate) const START: u64 = 8;
/// Tracing a step.
pub(crate) const TRACE: u64 = 1;
/// Adding an edge to the profile, and perhaps the instruction that it leads to.
pub(crate) const NEW_EDGE: u64 = 16;
/// Lifting an instruction, and evaluating one operation of it, to see whether a loop waits.
pub(crate) const LIFT: u64 = 200;
pub(crate) const EVALUATE: u64 = 3;

/// Compiling a guest instruction.
const INSTRUCTION: u64 = 5000;
/// Compiling an edge of a computed jump.
const CASE: u64 = 2500;
/// Compiling a target of one, which is a block of its own with its own exits.
const ARM: u64 = 18_000;
/// Setting up, mapping and installing a region. This includes each guest's [`Balance::GRANT`].
const REGION: u64 = 50_000;
/// Copying, partitioning and analysing one instruction of the profile, as every round of compiling does.
const SURVEY: u64 = 200;

/// What compiling `part` costs.
pub(crate) fn of_part(part: &Part) -> u64 {
    REGION + INSTRUCTION * part.members.len() as u64 + CASE * part.cases + ARM * part.arms
}

/// What a round costs before it compiles anything, if the profile has so many instructions.
pub(crate) fn of_round(instructions: usize) -> u64 {
    SURVEY * instructions as u64
}

/// What a guest may spend on tracing and on changing tiers. While it is overdrawn, the plain interpreter runs alone.
#[derive(Debug)]
pub(crate) struct Balance {
    left: i64,
    /// Whether it has gone below 0, and not come back to `reserve` since.
    is_overdrawn: bool,
    /// What getting back into native code costs. With less in hand, the guest would be overdrawn again on the way.
    reserve: i64,
    /// The untraced steps that have earned nothing yet.
    untraced: u64,
    /// What was gained beyond [`Balance::MAX`], for the program's [`Account`].
    surplus: u64,
    /// All that has been charged.
    pub spent: u64,
}

impl Balance {
    /// What a guest starts with, and the most that it can save up.
    const MAX: i64 = 80_000;
    /// What a guest has at least when new code arrives, so that it tries that at once.
    const GRANT: i64 = 10_000;
    /// So many untraced steps add 1.
    const UNTRACED_PER_CREDIT: u64 = 12;

    pub fn new() -> Balance {
        Balance { left: Balance::MAX, is_overdrawn: false, reserve: 0, untraced: 0, surplus: 0, spent: 0 }
    }

    pub fn is_overdrawn(&self) -> bool {
        self.is_overdrawn
    }

    /// Notes `work` that will have to be done again after each time that the interpreter has run.
    pub fn reserve(&mut self, work: u64) {
        self.reserve = self.reserve.saturating_add_unsigned(work).min(Balance::MAX / 2);
    }

    pub fn forget_reserve(&mut self) {
        self.reserve = 0;
    }

    #[inline]
    pub fn charge(&mut self, work: u64) {
        self.left = self.left.saturating_sub_unsigned(work);
        self.is_overdrawn |= self.left < 0;
        self.spent += work;
    }

    pub fn earn_untraced(&mut self, steps: u64) {
        self.untraced += steps;
        self.earn(self.untraced / Balance::UNTRACED_PER_CREDIT);
        self.untraced %= Balance::UNTRACED_PER_CREDIT;
        self.is_overdrawn &= self.left < self.reserve;
    }

    /// Native code takes time too: at worst, about a quarter of the interpreter's.
    #[inline]
    pub fn earn_native(&mut self, steps: u64) {
        self.earn(steps - steps / 4);
        self.is_overdrawn = self.left < 0;
    }

    pub fn grant(&mut self) {
        self.left = self.left.max(Balance::GRANT);
        self.is_overdrawn = false;
    }

    pub fn take_surplus(&mut self) -> u64 {
        std::mem::take(&mut self.surplus)
    }

    #[inline]
    fn earn(&mut self, work: u64) {
        let total = self.left.saturating_add_unsigned(work);
        self.left = total.min(Balance::MAX);
        self.surplus = self.surplus.saturating_add(total.abs_diff(self.left));
    }
}

/// The thread that a round of compiling runs on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CompileOn {
    GuestThread,
    Background,
}

/// What may be spent on compiling one program.
///
/// Prices are in proportion to [`Options::hot_steps`], and are the true ones at its usual value for `auto`. A test that
/// lowers it gets the same policy in fewer steps.
#[derive(Debug, Default)]
pub(crate) struct Account {
    interpreted: u64,
    saved: u64,
    paid: u64,
    /// All the work that has been paid for, at its true price.
    pub spent: u64,
}

impl Account {
    /// So many interpreted steps add 1.
    const INTERPRETED_PER_CREDIT: u64 = 5;
    /// Work on another thread delays the guest this many times less, at worst.
    const BACKGROUND_DISCOUNT: u64 = 4;
    /// Such work may be done in advance, up to so many times [`Options::hot_steps`]. That is enough for three regions
    /// of the usual greatest size, so that only programs larger than that, or that keep changing, ever wait.
    const BACKGROUND_ADVANCE: u64 = 12;

    pub fn earn(&mut self, interpreted: u64, saved: u64) {
        self.interpreted = self.interpreted.saturating_add(interpreted);
        self.saved = self.saved.saturating_add(saved);
    }

    pub fn can_pay(&self, work: u64, thread: CompileOn, options: &Options) -> bool {
        let advance = match thread {
            CompileOn::GuestThread => options.hot_steps / 2,
            CompileOn::Background => options.hot_steps.saturating_mul(Account::BACKGROUND_ADVANCE),
        };
        let earned = self.saved.saturating_add(self.interpreted / Account::INTERPRETED_PER_CREDIT);
        self.paid.saturating_add(Account::price(work, thread, options)) <= earned.saturating_add(advance)
            || options.sabotage.active().spend_freely
    }

    pub fn pay(&mut self, work: u64, thread: CompileOn, options: &Options) {
        self.paid = self.paid.saturating_add(Account::price(work, thread, options));
        self.spent += work;
    }

    fn price(work: u64, thread: CompileOn, options: &Options) -> u64 {
        let discount = if thread == CompileOn::Background { Account::BACKGROUND_DISCOUNT } else { 1 };
        work.saturating_mul(options.hot_steps) / (Options::USUAL_HOT_STEPS * discount)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_overdrawn_guest_saves_up_what_getting_back_costs() {
        let mut balance = Balance::new();
        balance.reserve(5000);
        balance.charge(Balance::MAX as u64 + 1);
        balance.earn_untraced(5000 * Balance::UNTRACED_PER_CREDIT);
        assert!(balance.is_overdrawn());
        balance.earn_untraced(Balance::UNTRACED_PER_CREDIT);
        assert!(!balance.is_overdrawn());
        balance.charge(5000);
        assert!(!balance.is_overdrawn());
    }
}
