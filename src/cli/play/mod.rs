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
use davit_frontend::kit::{Files, limits, text};
use davit_frontend::{LoadError, Program, consolite};
use davit_ir::Stop;
use davit_runtime::batch::Printable;
use davit_runtime::guest::End;
use davit_runtime::job::{Code, Job, Load};
use davit_runtime::setup::{self, JobError};
use minifb::Key;

use self::game::Game;
use self::keyboard::Keyboard;
use self::keymap::{Keymap, UnknownKey};
use self::window::Window;
use super::exit::style::NOTICE;
use super::exit::{Error, Exit, tell};
use super::figures::counted;
use super::interrupt;
use super::options::{EngineOptions, GuestOptions, LoadOptions, MachineOptions};
use super::output::{self, NewFile, Spared};
use super::run::summary;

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
  davit play bricks.asm --record game.jsonl && davit batch game.jsonl";

const FRAME: Duration = Duration::from_nanos(1_000_000_000 / 60);

/// Games were written for a processor that nothing slows down, so they get a faster one than jobs have by default.
const STEPS_PER_MS: u64 = 50_000;

/// The keymap that the original emulator reads unless it is given another.
const USUAL_KEYMAP: &str = "keys.txt";

/// Losing the display ends the process on the spot, so a recording is saved this often.
const SAVE_EVERY: Duration = Duration::from_secs(2);

/// Play a Consolite program in a window, in real time
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Play {
    /// A source file or an image, or - for standard input
    program: PathBuf,
    /// Lines of `KEYNAME INPUT`, as for the original emulator [default: keys.txt if it is here, else the keys below]
    keymap: Option<PathBuf>,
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
        let program = self.program()?;
        let keymap = self.keymap()?;
        let job = self.job(&program)?;
        let cache = setup::code_cache(&program, &job, self.engine.options())?;
        let mut game = Game::new(self.load.workspace(Path::new(""))?.guest(cache, &job)?, job);
        let spared = Spared::program(Some(&self.program), &program.map).and_loads(&self.guest.load);
        spared.and(self.keymap_file()).check(self.record.as_deref())?;
        let title = format!("{} - davit", Printable(&self.program.file_name().unwrap_or_default().to_string_lossy()));
        let mut window = Window::open(&title, self.scale.into())?;

        let played = self.play(&mut game, &keymap, &mut window, &title);
        if let Some(path) = &self.record {
            save(&game, path)?;
            let steps = counted(game.guest().state().steps(), "step");
            tell(format_args!("recorded {steps}; `davit batch {}` replays them", path.display()));
        }
        Ok(match played? {
            Some(End::Stop(Stop::Fault(fault))) => {
                tell(summary::fault(game.guest(), fault, &program.map));
                Exit::Fault
            }
            Some(End::Limit) => Exit::Limit,
            _ => Exit::Success,
        })
    }

    /// Runs frames until the player leaves. The last picture of a program that halts stays until then.
    fn play(&self, game: &mut Game, keymap: &Keymap, window: &mut Window, title: &str) -> Result<Option<End>, Error> {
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
                    Some(End::Stop(Stop::Halt(_))) => window.set_title(&format!("{title} (halted)")),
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

    /// Only Consolite has a screen, so a bare image is taken to be for that.
    fn program(&self) -> Result<Program, Error> {
        let as_consolite = LoadOptions { machine: Some(consolite::MACHINE.name.to_owned()), ..self.load.clone() };
        let is_bare =
            !self.program.is_file() || self.program.extension().is_some_and(|it| it.eq_ignore_ascii_case("bin"));
        let load = if is_bare && self.load.machine.is_none() { &as_consolite } else { &self.load };
        let program = match load.program(&self.program) {
            Err(Error::Job(JobError::Load(LoadError::Ambiguous { .. }))) => as_consolite.program(&self.program),
            loaded => loaded,
        }?;
        if *program.machine != consolite::MACHINE {
            let machine = program.machine.name;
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
            tell(format_args!("{NOTICE}warning{NOTICE:#}: {path}:{line}: unknown key `{name}`; {help}"));
        }
        if keymap.is_empty() {
            tell(format_args!("{NOTICE}warning{NOTICE:#}: {} has no line such as `space 0`", path.display()));
        }
        Ok(keymap)
    }

    /// A job that names no file, so that its recording can go anywhere and outlasts changes to the program.
    fn job(&self, program: &Program) -> Result<Job, Error> {
        let mut job = self.guest.apply(self.machine.apply(Job::new(Code::Image(program.image_file()))));
        job.id = self.program.file_stem().map(|name| name.to_string_lossy().into_owned());
        job.machine = Some(program.machine.name.to_owned());
        job.dialect.get_or_insert_default();
        job.steps_per_ms.get_or_insert(STEPS_PER_MS);
        job.seed.get_or_insert_with(|| RandomState::new().hash_one(()) >> 32);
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
