//! How one engine is run beside the reference interpreter.

use std::fmt;

use davit_engine::{Engine, Options};
use davit_opt::passes::Pass;

/// The longest that the stretch between two comparisons grows by itself. A prime, so that it does not keep in step
/// with a loop.
const LONG: u64 = 65_521;

/// The usual length of a training run. It is short, so that a longer job also comes to code that was not foreseen.
const TRAIN_STEPS: u64 = 1_000_000;

/// What is compared with the reference interpreter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Candidate {
    /// An engine that starts with no code.
    Engine(Engine),
    /// What an executable does: `auto`, starting with code that was compiled ahead of time and read back from bytes.
    Aot,
    /// What a sweep does: many guests side by side in vector lanes.
    Lanes,
}

impl From<Engine> for Candidate {
    fn from(engine: Engine) -> Candidate {
        Candidate::Engine(engine)
    }
}

impl fmt::Display for Candidate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Candidate::Engine(engine) => f.write_str(&format!("{engine:?}").to_lowercase()),
            Candidate::Aot => f.write_str("aot"),
            Candidate::Lanes => f.write_str("lanes"),
        }
    }
}

/// An engine with its settings, and when to compare it.
#[derive(Clone, Debug)]
pub struct Trial {
    /// The engine.
    pub options: Options,
    /// If the program is compiled ahead of time, the steps of its first job that it is trained on.
    pub train_steps: Option<u64>,
    /// Whether each job runs in lanes, beside variations of itself that `interval` seeds, and is compared at its end.
    pub in_lanes: bool,
    /// The steps before the first comparison, and the least between two.
    ///
    /// Native code leaves the last steps before a limit to an interpreter. So short intervals see values that are soon
    /// overwritten, and only long ones see native code run as it does unwatched.
    pub interval: u64,
}

impl Trial {
    /// An engine as `run` uses it, except that it compiles the same code at the same step every time.
    pub fn new(candidate: impl Into<Candidate>) -> Trial {
        let candidate = candidate.into();
        let (engine, train_steps) = match candidate {
            Candidate::Engine(engine) => (engine, None),
            Candidate::Aot => (Engine::Auto, Some(TRAIN_STEPS)),
            Candidate::Lanes => (Engine::Auto, None),
        };
        let interval = if engine == Engine::Ir { 1 } else { LONG };
        let options = Options { background: false, ..Options::new(engine) };
        Trial { options, train_steps, in_lanes: candidate == Candidate::Lanes, interval }
    }

    /// What `check` tries unless told otherwise. The IR comes first, since it shows a lifter's mistake most exactly.
    pub fn lineup() -> Vec<Trial> {
        let mut eager = Trial { interval: 1009, ..Trial::new(Engine::Auto) };
        eager.options.hot_steps = 100;
        let closely_watched = Trial { interval: 61, ..Trial::new(Engine::Jit) };
        let ahead = Trial { interval: 1009, ..Trial::new(Candidate::Aot) };
        vec![
            Trial::new(Engine::Ir),
            Trial::new(Engine::Jit),
            closely_watched,
            Trial::new(Engine::Auto),
            eager,
            ahead,
            Trial::new(Candidate::Lanes),
        ]
    }

    /// What it tries.
    pub fn candidate(&self) -> Candidate {
        match self.train_steps {
            _ if self.in_lanes => Candidate::Lanes,
            Some(_) => Candidate::Aot,
            None => self.options.engine.into(),
        }
    }

    /// The options that make `davit check` run just this trial.
    pub fn flags(&self) -> String {
        let usual = Trial::new(self.candidate());
        let mut flags = format!("--engine {} --interval {}", self.candidate(), self.interval);
        if let Some(steps) = self.train_steps.filter(|_| self.train_steps != usual.train_steps) {
            flags += &format!(" --train-steps {steps}");
        }
        if self.compiles() && self.options.hot_steps != usual.options.hot_steps {
            flags += &format!(" --hot-steps {}", self.options.hot_steps);
        }
        if self.compiles() && self.options.max_part != usual.options.max_part {
            flags += &format!(" --region-size {}", self.options.max_part);
        }
        for pass in Pass::ALL.into_iter().filter(|&pass| self.compiles() && !self.options.passes.contains(pass)) {
            flags += &format!(" --without {pass}");
        }
        if self.options.verify {
            flags += " --verify";
        }
        flags
    }

    /// Whether the engine makes native code.
    pub(crate) fn compiles(&self) -> bool {
        matches!(self.options.engine, Engine::Jit | Engine::Auto)
    }

    /// Whether that code is regions, which breakpoints can stop and the IR's evaluator can stand in for.
    pub(crate) fn compiles_regions(&self) -> bool {
        self.compiles() && !self.in_lanes
    }

    /// This trial with all that [`Trial::flags`] names taken from `other`.
    pub(crate) fn with_settings_of(&self, other: &Trial) -> Trial {
        let Options { engine, hot_steps, max_part, passes, verify, .. } = other.options;
        Trial { options: Options { engine, hot_steps, max_part, passes, verify, ..self.options.clone() }, ..*other }
    }

    /// The step count of the comparison that follows the one at `steps`.
    pub(crate) fn next_comparison(&self, steps: u64) -> u64 {
        steps.saturating_add(self.interval.max((steps / 4).min(LONG)).max(1))
    }
}
