//! A guest's screen as a picture.

use std::io::{self, Write};

use davit::{Guest, Screen};

use crate::cli::exit::Error;

/// The format of the guest's screen. Without one, refuses `what` the user asked for.
pub fn require_screen(what: &str, guest: &Guest) -> Result<Screen, Error> {
    let refusal = || Error::Usage(format!("{what} needs a screen, and {} has none", guest.program().machine()));
    guest.program().hardware().screen.ok_or_else(refusal)
}

/// Writes the screen as a PNG file, pixel for pixel.
pub fn write(guest: &Guest, file: &mut dyn Write) -> io::Result<()> {
    let screen = guest.program().hardware().screen.zip(guest.screen());
    let (screen, pixels) = screen.ok_or_else(|| io::Error::other("the machine has no screen"))?;
    let mut encoder = png::Encoder::new(file, screen.width as u32, screen.height as u32);
    encoder.set_color(png::ColorType::Rgb);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&pixels.iter().flat_map(|&pixel| screen.rgb(pixel)).collect::<Vec<u8>>())?;
    Ok(writer.finish()?)
}
