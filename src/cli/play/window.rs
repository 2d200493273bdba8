//! The window: pixels out, keys in.

use std::sync::mpsc::{self, Receiver, Sender};

use davit::Screen;
use minifb::{InputCallback, Key, WindowOptions};

use super::keyboard::Stroke;
use crate::cli::exit::Error;

/// Nothing tells us when the window is uncovered, so a still picture is painted again after this many frames.
const REPAINT_FRAMES: u32 = 15;

pub struct Window {
    window: minifb::Window,
    format: Screen,
    strokes: Receiver<Stroke>,
    has_focus: bool,
    /// The screen and the size that `pixels` was made for.
    painted: (Vec<u8>, (usize, usize)),
    pixels: Vec<u32>,
    still_frames: u32,
}

struct Listener(Sender<Stroke>);

impl InputCallback for Listener {
    fn add_char(&mut self, _: u32) {}

    fn set_key_state(&mut self, key: Key, is_down: bool) {
        let _ = self.0.send((key, is_down));
    }
}

impl Window {
    pub fn open(title: &str, format: Screen, scale: usize) -> Result<Window, Error> {
        let options = WindowOptions { resize: true, ..WindowOptions::default() };
        let mut window =
            minifb::Window::new(title, format.width * scale, format.height * scale, options).map_err(no_display)?;
        let (sender, strokes) = mpsc::channel();
        window.set_input_callback(Box::new(Listener(sender)));
        // The caller keeps the time.
        window.set_target_fps(0);
        let (painted, pixels) = Default::default();
        Ok(Window { window, format, strokes, has_focus: false, painted, pixels, still_frames: 0 })
    }

    pub fn is_open(&self) -> bool {
        self.window.is_open()
    }

    pub fn set_title(&mut self, title: &str) {
        self.window.set_title(title);
    }

    /// What the keys have done since the last call.
    pub fn strokes(&mut self) -> Vec<Stroke> {
        self.window.update();
        let mut strokes: Vec<_> = self.strokes.try_iter().collect();
        let had_focus = std::mem::replace(&mut self.has_focus, self.window.is_active());
        if had_focus && !self.has_focus {
            // Another window will hear of their release.
            strokes.extend(self.window.get_keys().into_iter().map(|key| (key, false)));
        }
        strokes
    }

    pub fn show(&mut self, screen: &[u8]) -> Result<(), Error> {
        let size @ (width, height) = self.window.get_size();
        self.still_frames += 1;
        if (screen, size) != (&self.painted.0, self.painted.1) {
            enlarge(self.format, screen, size, &mut self.pixels);
            self.painted = (screen.to_vec(), size);
        } else if self.still_frames < REPAINT_FRAMES {
            return Ok(());
        }
        self.still_frames = 0;
        // A minimised window has no size.
        if self.pixels.is_empty() {
            return Ok(());
        }
        self.window.update_with_buffer(&self.pixels, width, height).map_err(no_display)
    }
}

fn no_display(error: minifb::Error) -> Error {
    let is_x11 = cfg!(all(unix, not(target_os = "macos")));
    Error::NoDisplay(match (std::env::var("DISPLAY").unwrap_or_default(), error) {
        (display, _) if is_x11 && display.is_empty() => "DISPLAY is not set".to_owned(),
        (_, minifb::Error::WindowCreate(why)) if why.starts_with("failed to load") => {
            "libX11 or libXcursor is not installed".to_owned()
        }
        (display, minifb::Error::WindowCreate(why)) if is_x11 => format!("DISPLAY is `{display}`: {why}"),
        (_, error) => format!("{error:?}"),
    })
}

/// Fills a window with the screen, centred and at the largest whole scale that fits, so that all pixels are alike.
fn enlarge(format: Screen, screen: &[u8], (width, height): (usize, usize), pixels: &mut Vec<u32>) {
    pixels.clear();
    pixels.resize(width * height, 0);
    let scale = (width / format.width).min(height / format.height).max(1);
    let [left, top] = [(width, format.width), (height, format.height)].map(|(a, b)| a.saturating_sub(b * scale) / 2);
    for (row, y) in screen.chunks(format.width).zip((top..height).step_by(scale)) {
        let line = y * width..(y + 1) * width;
        for (cells, &colour) in pixels[line.clone()][left..].chunks_mut(scale).zip(row) {
            let [red, green, blue] = format.rgb(colour);
            cells.fill(u32::from_be_bytes([0, red, green, blue]));
        }
        (1..scale).for_each(|copy| pixels.copy_within(line.clone(), line.start + copy * width));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_screen_is_centred_at_a_whole_scale_in_a_window_of_any_size() {
        let format = davit::Loader::new().machine("consolite").image(&[0; 4]).unwrap().hardware().screen.unwrap();
        let mut screen = vec![0; format.width * format.height];
        screen[format.width + 1] = 0xff;
        let lit = |size: (usize, usize)| {
            let mut pixels = Vec::new();
            enlarge(format, &screen, size, &mut pixels);
            let lit = pixels.iter().enumerate().filter(|&(_, &pixel)| pixel == 0xe0e0c0);
            lit.map(|(index, _)| (index % size.0, index / size.0)).collect::<Vec<_>>()
        };
        assert_eq!(lit((532, 1000)), [(12, 310), (13, 310), (12, 311), (13, 311)]);
        assert_eq!(lit((5, 3)), [(1, 1)]);
        assert_eq!(lit((0, 7)), []);
    }
}
