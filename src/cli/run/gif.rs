//! A guest's screen as an animation, timed by its virtual clock.

use std::borrow::Cow;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use davit::{Guest, Screen};
use gif::{DisposalMethod, Encoder, Frame, Repeat};

use super::screenshot::require_screen;
use crate::cli::exit::{Error, tell};
use crate::cli::output::NewFile;

/// Delays are in hundredths of a second, and viewers show nothing faster than two.
const FRAME_DELAY: u16 = 2;

/// How long the last picture stays before the animation starts again.
const FINAL_DELAY: u16 = 100;

/// Without a step limit, recording ends after a minute, since an endless game would fill the disk.
const MOST_UNLIMITED_FRAMES: u64 = 60 * 100 / FRAME_DELAY as u64;

/// Takes a picture of the screen for each frame, and writes them to a file.
pub struct Recorder {
    path: PathBuf,
    file: NewFile,
    encoder: FrameEncoder,
    steps_per_frame: u64,
    frames: u64,
    most_frames: u64,
}

impl Recorder {
    pub fn start(path: &Path, guest: &Guest, has_limit: bool) -> Result<Recorder, Error> {
        let program = guest.program();
        let screen = require_screen("--gif", guest)?;
        let no_clock = || Error::Usage(format!("--gif needs a clock, and {} has none", program.machine()));
        let steps_per_ms = program.hardware().steps_per_ms.ok_or_else(no_clock)?;
        Ok(Recorder {
            path: path.to_owned(),
            file: NewFile::create(path)?,
            encoder: FrameEncoder::new(screen).map_err(Error::writing(path))?,
            steps_per_frame: steps_per_ms.saturating_mul(10 * u64::from(FRAME_DELAY)),
            frames: 0,
            most_frames: if has_limit { u64::MAX } else { MOST_UNLIMITED_FRAMES },
        })
    }

    /// The step count at which the next picture is taken.
    pub fn next_due(&self) -> u64 {
        if self.frames < self.most_frames { self.steps_per_frame.saturating_mul(self.frames + 1) } else { u64::MAX }
    }

    /// Takes a picture if one is due.
    pub fn capture(&mut self, guest: &Guest) -> Result<(), Error> {
        if guest.steps() < self.next_due() {
            return Ok(());
        }
        self.frames += 1;
        if self.frames == self.most_frames {
            tell(
                "the animation has its first minute, and gets the last picture when the guest ends or at Ctrl-C; --max-steps sets its length",
            );
        }
        self.encoder
            .add(guest.screen().unwrap_or_default(), FRAME_DELAY, self.file.writer())
            .map_err(Error::writing(&self.path))
    }

    pub fn finish(mut self, guest: &Guest) -> Result<(), Error> {
        let file = self.file.writer();
        let added = self.encoder.add(guest.screen().unwrap_or_default(), FINAL_DELAY, file);
        added.and_then(|()| self.encoder.finish(file)).map_err(Error::writing(&self.path))?;
        self.file.finish()
    }
}

/// Encodes only the rectangle that changed, and a still picture only once.
struct FrameEncoder {
    encoder: Encoder<Vec<u8>>,
    format: Screen,
    screen: Vec<u8>,
    /// The newest frame, whose delay may still grow.
    last: Option<Frame<'static>>,
}

impl FrameEncoder {
    fn new(format: Screen) -> io::Result<FrameEncoder> {
        let palette: Vec<u8> = (0..=u8::MAX).flat_map(|pixel| format.rgb(pixel)).collect();
        let mut encoder =
            Encoder::new(Vec::new(), format.width as u16, format.height as u16, &palette).map_err(io::Error::other)?;
        encoder.set_repeat(Repeat::Infinite).map_err(io::Error::other)?;
        Ok(FrameEncoder { encoder, format, screen: Vec::new(), last: None })
    }

    fn add(&mut self, screen: &[u8], delay: u16, file: &mut dyn Write) -> io::Result<()> {
        if let Some(last) = self.last.as_mut().filter(|last| self.screen == screen && last.delay <= u16::MAX - delay) {
            last.delay += delay;
            return Ok(());
        }
        let frame = Frame { delay, dispose: DisposalMethod::Keep, ..changed_part(self.format, &self.screen, screen) };
        screen.clone_into(&mut self.screen);
        if let Some(last) = self.last.replace(frame) {
            self.encoder.write_frame(&last).map_err(io::Error::other)?;
        }
        file.write_all(&std::mem::take(self.encoder.get_mut()))
    }

    fn finish(mut self, file: &mut dyn Write) -> io::Result<()> {
        self.last.iter().try_for_each(|last| self.encoder.write_frame(last)).map_err(io::Error::other)?;
        file.write_all(&self.encoder.into_inner().map_err(io::Error::other)?)
    }
}

/// The least rectangle of `new` that holds every difference from `old`, or all of it if there is none to be found.
fn changed_part(format: Screen, old: &[u8], new: &[u8]) -> Frame<'static> {
    let rows = old.chunks(format.width).zip(new.chunks(format.width)).enumerate();
    let changed = rows
        .filter(|(_, (old, new))| old != new)
        .flat_map(|(y, (old, new))| (0..format.width).filter(|&x| old[x] != new[x]).map(move |x| (x..x + 1, y..y + 1)));
    let (columns, rows) = changed
        .reduce(|(columns, rows), (x, y)| (columns.start.min(x.start)..columns.end.max(x.end), rows.start..y.end))
        .unwrap_or((0..format.width, 0..format.height));
    let pixels = rows.clone().flat_map(|y| &new[y * format.width..][columns.clone()]).copied().collect();
    let [left, top, width, height] = [columns.start, rows.start, columns.len(), rows.len()].map(|size| size as u16);
    Frame { left, top, width, height, buffer: Cow::Owned(pixels), ..Frame::default() }
}
