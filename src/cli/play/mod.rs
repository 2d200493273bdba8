//! `davit play`.

mod game;
mod keyboard;
mod keymap;
mod keys;
mod window;

use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use clap::Args;
use davit::{Code, Job, Load, Program, Stop};
use davit_frontend::Machine;
use davit_frontend::kit::{Files, limits, text};
use minifb::Key;

use self::game::Game;
use self::keyboard::Keyboard;
use self::keymap::{Keymap, UnknownKey};
use self::window::Window;
use super::chosen::Chosen;
use super::exit::{Error, Exit, tell, warn};
use super::figures::counted;
use super::interrupt;
use super::options::{EngineOptions, GuestOptions, LoadOptions, MachineOptions};
use super::output::{self, NewFile};
use super::run::summary;
use super::text::Printable;

const EXAMPLES: &str = "\
Keys without a keymap:
  inputs 0 to 8   space, Up, Left, Down, Right, W, A, S, D
  gamepad 0       arrows; B Y A X on K J L I; L R on U O; Select on right Shift; Start on Return
  gamepad 1       W A S D; B Y A X on G F H T; L R on R Y; Select on Q; Start on E
Escape ends the game, unless the keymap uses it. A keymap may name the keys of a US keyboard and its keypad as
X11 does, unshifted: a, 1, F12, space, Return, Shift_L, comma, KP_Add and so on.

Examples:
  davit play bricks.asm
  davit play game.bin keys.txt --scale 4
  davit play bricks.asm --record game.jsonl && davit batch game.jsonl
  davit play game.jsonl";

const FRAME: Duration = Duration::from_nanos(1_000_000_000 / 60);

/// The keymap that the original emulator reads unless it is given another.
const USUAL_KEYMAP: &str = "keys.txt";

/// Losing the display ends the process on the spot, so a recording is saved this often.
const SAVE_EVERY: Duration = Duration::from_secs(2);

/// Play a Consolite program in a window, in real time
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Play {
    /// A source file, an image or a jobs file, or - for standard input
    program: PathBuf,
    /// Lines of `KEYNAME INPUT`, as for the original emulator [default: keys.txt if it is here, else the keys below]
    keymap: Option<PathBuf>,
    /// Which job of a jobs file
    #[arg(long, help_heading = "Program")]
    id: Option<String>,
    /// Save the game as a job that `davit batch` replays exactly
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    /// The size of a pixel when the window opens
    #[arg(long, value_name = "N", default_value = "3", value_parser = clap::value_parser!(u8).range(1..=16))]
    scale: u8,
    #[command(flatten)]
    load: LoadOptions,
    #[command(flatten)]
    machine: MachineOptions,
    #[command(flatten)]
    guest: GuestOptions,
    #[command(flatten)]
    engine: EngineOptions,
}

impl Play {
    pub fn execute(self) -> Result<Exit, Error> {
        let options = self.guest.apply(self.machine.apply(self.load.apply(Job::default())));
        let mut chosen = Chosen::strictly(&self.program, self.id.as_deref(), options)?;
        // A job keeps the defaults of jobs, so that it does here what it does in a batch.
        if !chosen.is_from_jobs_file() {
            chosen.job.steps_per_ms.get_or_insert(game::STEPS_PER_MS);
            chosen.job.seed.get_or_insert_with(|| RandomState::new().hash_one(()) >> 32);
        }
        let program = self.program(&chosen)?;
        let keymap = self.keymap()?;
        let job = self.self_contained(chosen.job.clone(), &program)?;
        let mut game = Game::new(program.guest_for(&job)?, job);
        chosen.spared(&self.load, program.source_map()).and(self.keymap_file()).check(self.record.as_deref())?;
        let title = format!("{} - davit", Printable(&self.program.file_name().unwrap_or_default().to_string_lossy()));
        let screen = super::run::screenshot::require_screen("`play`", game.guest())?;
        let mut window = Window::open(&title, screen, self.scale.into())?;

        let played = self.play(&mut game, &keymap, &mut window, &title);
        if let Some(path) = &self.record {
            save(&game, path)?;
            let steps = counted(game.guest().steps(), "step");
            tell(format_args!("recorded {steps}; `davit batch {}` replays them", path.display()));
        }
        Ok(match played? {
            Some(Stop::Fault(fault)) => {
                tell(summary::fault(game.guest(), fault));
                Exit::Fault
            }
            Some(Stop::Limit) => Exit::Limit,
            _ => Exit::Success,
        })
    }

    /// Runs frames until the player leaves. The last picture of a program that halts stays until then.
    fn play(&self, game: &mut Game, keymap: &Keymap, window: &mut Window, title: &str) -> Result<Option<Stop>, Error> {
        let told_to_end = interrupt::catch_termination();
        let mut keyboard = Keyboard::default();
        let [mut due, mut last_frame, mut last_saved] = [Instant::now(); 3];
        let mut end = None;
        while window.is_open() && !told_to_end.load(Ordering::Relaxed) {
            for (key, is_down) in keyboard.next_frame(window.strokes()) {
                if key == Key::Escape && is_down && keymap.inputs(key).next().is_none() {
                    return Ok(end);
                }
                keymap.inputs(key).filter(|_| end.is_none()).try_for_each(|input| game.set_input(input, is_down))?;
            }
            let now = Instant::now();
            if end.is_none() {
                end = game.run_for(now - std::mem::replace(&mut last_frame, now));
                match end {
                    Some(Stop::Halted(_)) => window.set_title(&format!("{title} (halted)")),
                    Some(_) => break,
                    None => {}
                }
            }
            window.show(game.screen())?;
            if let Some(path) = self.record.as_deref().filter(|_| now - last_saved >= SAVE_EVERY) {
                last_saved = now;
                // The last save reports what is wrong.
                let _ = output::is_special(path) || save(game, path).is_ok();
            }
            due = now.max(due + FRAME);
            std::thread::sleep(due.saturating_duration_since(Instant::now()));
        }
        Ok(end)
    }

    /// A bare image is taken to be for the first machine that has a screen.
    fn program(&self, chosen: &Chosen) -> Result<Program, Error> {
        let loader = self.engine.configure(self.load.loader(&chosen.job));
        let usual = Machine::ALL.into_iter().find(|machine| machine.hardware().screen().is_some());
        let as_usual = usual.into_iter().fold(loader.clone(), |loader, machine| loader.machine(machine.name()));
        let is_bare =
            !self.program.is_file() || self.program.extension().is_some_and(|it| it.eq_ignore_ascii_case("bin"));
        let first = if is_bare && chosen.job.machine.is_none() { as_usual.clone() } else { loader };
        let program = match chosen.open(&self.load, first) {
            Err(Error::Library(error)) if davit::unstable::is_ambiguous(&error) => chosen.open(&self.load, as_usual),
            loaded => loaded,
        }?;
        if program.hardware().screen.is_none() {
            let machine = program.machine();
            return Err(Error::Usage(format!("`play` needs a screen, and {machine} has none; try `davit run`")));
        }
        Ok(program)
    }

    fn keymap_file(&self) -> Option<&Path> {
        self.keymap.as_deref().or(Some(Path::new(USUAL_KEYMAP)).filter(|usual| usual.is_file()))
    }

    fn keymap(&self) -> Result<Keymap, Error> {
        let Some(path) = self.keymap_file() else { return Ok(Keymap::default()) };
        if self.keymap.is_none() {
            tell(format_args!("using the keys in {USUAL_KEYMAP}"));
        }
        let bytes = Files::default().read(path, limits::FILE)?;
        let text = text::decode(&bytes);
        let (keymap, unknown) = Keymap::parse(&text);
        for UnknownKey { line, name } in unknown {
            let help = keys::suggestion(name).unwrap_or_else(|| "`davit play --help` says which there are".to_owned());
            let (path, name) = (path.display(), Printable(name));
            warn(format_args!("{path}:{line}: unknown key `{name}`; {help}"));
        }
        if keymap.is_empty() {
            warn(format_args!("{} has no line such as `space 0`", path.display()));
        }
        Ok(keymap)
    }

    /// A job that names no file, so that its recording can go anywhere and outlasts changes to the program.
    fn self_contained(&self, job: Job, program: &Program) -> Result<Job, Error> {
        let mut job = program.resolve(&job)?.into_owned();
        job.code = Some(Code::Image(program.image()));
        job.id = job.id.or_else(|| self.program.file_stem().map(|name| name.to_string_lossy().into_owned()));
        job.machine = Some(program.machine().to_owned());
        job.dialect.get_or_insert_default();
        for load in job.load.iter_mut().flatten() {
            if let Load::File { at, file } = load {
                let bytes = self.load.workspace(Path::new(""))?.data(file)?;
                *load = Load::Cells { at: *at, cells: bytes.into_iter().map(i64::from).collect() };
            }
        }
        Ok(job)
    }
}

fn save(game: &Game, path: &Path) -> Result<(), Error> {
    NewFile::write(path, |file| writeln!(file, "{}", game.recording()))
}
