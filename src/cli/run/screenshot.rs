//! A guest's screen as a picture.

use std::io::{self, Write};

use davit_frontend::consolite::hardware::{SCREEN_HEIGHT, SCREEN_WIDTH};
use davit_ir::State;
use davit_runtime::guest::Guest;

use crate::cli::exit::Error;

/// Refuses `what` the user asked for, unless the guest has a screen.
pub fn require_screen(what: &str, guest: &Guest) -> Result<(), Error> {
    let refusal = || Error::Usage(format!("{what} needs a screen, and {} has none", guest.target().machine.name));
    guest.state().layout().screen.map(drop).ok_or_else(refusal)
}

/// The red, green and blue of a pixel, whose bits are `rrrgggbb`.
pub const fn rgb(pixel: u8) -> [u8; 3] {
    [pixel & 0xe0, (pixel & 0x1c) << 3, pixel << 6]
}

/// Writes the screen as a PNG file, pixel for pixel.
pub fn write(state: &State, file: &mut dyn Write) -> io::Result<()> {
    let screen = state.layout().screen.ok_or_else(|| io::Error::other("the machine has no screen"))?;
    let mut encoder = png::Encoder::new(file, SCREEN_WIDTH as u32, SCREEN_HEIGHT as u32);
    encoder.set_color(png::ColorType::Rgb);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&state.space(screen).iter().copied().flat_map(rgb).collect::<Vec<u8>>())?;
    Ok(writer.finish()?)
}
