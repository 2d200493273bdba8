//! A guest whose virtual clock follows the real one, and the job that does the same again.

use std::time::{Duration, Instant};

use davit::{Event, Guest, Job, Stop};

/// Games were written for a processor that nothing slows down, so they get a faster one than jobs have by default.
pub const STEPS_PER_MS: u64 = 50_000;

/// The most time that is made up at once. A host that falls further behind slows the game down instead.
const LONGEST_FRAME: Duration = Duration::from_millis(100);

/// The fields of the result that a recording expects.
const EXPECTED: [&str; 6] = ["status", "steps", "pc", "regs", "memory_crc32", "screen_crc32"];

pub struct Game {
    guest: Guest,
    /// What the guest was prepared for, and every event since.
    job: Job,
}

impl Game {
    pub fn new(guest: Guest, job: Job) -> Game {
        Game { guest, job }
    }

    pub fn guest(&self) -> &Guest {
        &self.guest
    }

    pub fn screen(&self) -> &[u8] {
        self.guest.screen().unwrap_or_default()
    }

    /// Sets an input before the next instruction.
    pub fn set_input(&mut self, input: u16, is_down: bool) -> Result<(), davit::Error> {
        let event = Event::Input { step: self.guest.steps(), input: input.into(), value: is_down.into() };
        self.guest.schedule(event)?;
        self.job.events.get_or_insert_default().push(event);
        Ok(())
    }

    /// Runs the steps that make the guest's clock advance by `time`. Says why the game is over, if it is.
    pub fn run_for(&mut self, time: Duration) -> Option<Stop> {
        let rate = u128::from(self.guest.program().hardware().steps_per_ms.unwrap_or(STEPS_PER_MS));
        let steps = u64::try_from((time.min(LONGEST_FRAME).as_nanos() * rate).div_ceil(1_000_000)).unwrap_or(u64::MAX);
        let last = self.job.max_steps.unwrap_or(u64::MAX);
        let (limit, began) = (self.guest.steps().saturating_add(steps).min(last), Instant::now());
        while !self.guest.advance(limit).is_final() && began.elapsed() < LONGEST_FRAME {}
        self.guest.final_stop(last)
    }

    /// The job that plays the game up to now, and expects to end as it stands.
    pub fn recording(&self) -> Job {
        let mut job = self.job.clone();
        // A limit comes before the fault of the next instruction.
        let is_fault = matches!(self.guest.final_stop(u64::MAX), Some(Stop::Fault(_)));
        (job.max_steps, job.digest) = (Some(self.guest.steps() + u64::from(is_fault)), Some(true));
        let outcome = self.guest.outcome(&job, &[]);
        let expect = serde_json::from_str(&outcome.to_string()).and_then(|mut fields: serde_json::Map<_, _>| {
            fields.retain(|name, _| EXPECTED.contains(&name.as_str()));
            serde_json::from_value(fields.into())
        });
        job.expect = Some(expect.expect("the fields of a result can be expected"));
        job
    }
}

#[cfg(test)]
mod tests {
    use davit::{Batch, Code, Loader};

    use super::*;

    fn game(source: &str) -> Game {
        let mut job = Job::new(Code::Source(source.to_owned()));
        (job.seed, job.steps_per_ms) = (Some(7), Some(2000));
        Game::new(Loader::for_job(&job).assemble(source).unwrap().guest_for(&job).unwrap(), job)
    }

    fn assert_replays(game: &Game) {
        let job: Job = game.recording().to_string().parse().unwrap();
        let outcome = Batch::new().runner().unwrap().run(&job);
        assert!(outcome.unmet.is_empty() && outcome.steps == game.guest.steps(), "{outcome}");
    }

    #[test]
    fn a_game_with_uneven_frames_and_any_keys_replays_exactly() {
        let mut game = game(include_str!("../../../examples/consolite/bricks.asm"));
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            assert_eq!(game.run_for(Duration::from_micros(random.u64(..30_000))), None);
            game.set_input([0, 2, 4][random.usize(..3)], random.bool()).unwrap();
        }
        let bricks_hit = game.guest.register("I").unwrap();
        assert!(bricks_hit > 0);
        assert_replays(&game);
    }

    #[test]
    fn the_clock_follows_the_time_given_and_an_ending_is_replayed_too() {
        for ending in ["done:\nJMPI done", "0xee"] {
            let mut game = game(&format!("wait:\nTIME A\nINPUT B C\nTST B B\nJEQ wait\n{ending}"));
            game.run_for(Duration::from_millis(5));
            game.set_input(0, true).unwrap();
            assert!(matches!(game.run_for(Duration::from_millis(1)), Some(Stop::Halted(_) | Stop::Fault(_))));
            assert_eq!(game.guest.register("A"), Some(5));
            assert_replays(&game);
        }
    }
}
