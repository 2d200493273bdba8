//! From the window's key events, which come at any time, to changes at the start of a frame.

use minifb::Key;

/// A tap lasts at least this many frames, so that a game which looks once a frame sees it.
const SHORTEST_PRESS: u64 = 2;

/// A key goes down (`true`) or up.
pub type Stroke = (Key, bool);

#[derive(Debug, Default)]
pub struct Keyboard {
    frame: u64,
    /// The keys that the game sees as down, each with the frame in which it went down.
    down: Vec<(Key, u64)>,
    waiting: Vec<Stroke>,
}

impl Keyboard {
    /// Begins a frame. Gives the changes that the game should see in it, at most one for each key.
    pub fn next_frame(&mut self, strokes: impl IntoIterator<Item = Stroke>) -> Vec<Stroke> {
        self.frame += 1;
        let mut changes: Vec<Stroke> = Vec::new();
        for (key, is_down) in std::mem::take(&mut self.waiting).into_iter().chain(strokes) {
            let since = self.down.iter().find(|&&(other, _)| other == key).map(|&(_, frame)| frame);
            let is_queued = changes.iter().chain(&self.waiting).any(|&(other, _)| other == key);
            match since {
                _ if is_queued => self.waiting.push((key, is_down)),
                // The system repeats a key that is held.
                _ if since.is_some() == is_down => {}
                Some(frame) if self.frame < frame + SHORTEST_PRESS => self.waiting.push((key, is_down)),
                _ => {
                    self.down.retain(|&(other, _)| other != key);
                    self.down.extend(is_down.then_some((key, self.frame)));
                    changes.push((key, is_down));
                }
            }
        }
        changes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quick_taps_are_all_seen_and_repeats_are_not() {
        let (down, up) = ((Key::A, true), (Key::A, false));
        let mut keyboard = Keyboard::default();
        assert_eq!(keyboard.next_frame([down, down, up, down, up, (Key::B, true)]), [down, (Key::B, true)]);
        let later: Vec<_> = (0..6).map(|_| keyboard.next_frame([(Key::B, true)])).collect();
        assert_eq!(later, [vec![], vec![up], vec![down], vec![], vec![up], vec![]]);
    }
}
