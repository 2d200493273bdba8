//! A program whose addresses are still labels, so that it stays coherent when instructions are taken out.

use davit_frontend::Image;

/// A place in a [`Draft`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Label(pub u32);

impl Label {
    /// Address 0, wherever the program is.
    pub const ZERO: Label = Label(0);
    /// Variables, which follow the code on machines that have one memory for both.
    pub const DATA: Label = Label(1);
    /// The address after the image.
    pub const END: Label = Label(2);
    /// The labels that every draft has.
    pub const FIXED: u32 = 3;

    pub fn plus(self, offset: i64) -> Address {
        Address { label: self, offset }
    }
}

/// A distance from a label. From [`Label::ZERO`] it is just a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Address {
    pub label: Label,
    pub offset: i64,
}

impl From<Label> for Address {
    fn from(label: Label) -> Address {
        label.plus(0)
    }
}

impl From<i64> for Address {
    fn from(number: i64) -> Address {
        Label::ZERO.plus(number)
    }
}

/// The bytes of an instruction that hold an address.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Field {
    pub at: usize,
    pub width: usize,
    /// Their little-endian value, from the instruction's own address and the target.
    pub encode: fn(i64, i64) -> i64,
}

impl Field {
    /// A field that holds the address itself, little-endian.
    pub const fn absolute(at: usize, width: usize) -> Field {
        Field { at, width, encode: |_, target| target }
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Item {
    Label(Label),
    /// An instruction or a variable.
    Bytes(Vec<u8>, Vec<(Field, Address)>),
}

#[derive(Clone, Debug)]
pub(crate) struct Draft {
    pub base: u64,
    /// The bytes of an image that one address covers.
    pub unit: usize,
    pub items: Vec<Item>,
}

/// Where the labels of a draft are.
pub(crate) struct Addresses(Vec<i64>);

impl Addresses {
    pub fn of(&self, address: Address) -> i64 {
        self.0.get(address.label.0 as usize).unwrap_or(&0).wrapping_add(address.offset)
    }
}

impl Draft {
    /// The addresses that the image covers.
    pub fn len(&self) -> u64 {
        self.items.iter().map(|item| self.len_of(item) as u64).sum()
    }

    /// How many instructions lie wholly below `address`.
    pub fn instructions_below(&self, address: u64) -> usize {
        let lens = self.items.iter().map(|item| self.len_of(item) as u64).filter(|&len| len > 0);
        lens.scan(self.base, |end, len| Some(std::mem::replace(end, *end + len) + len))
            .take_while(|&end| end <= address)
            .count()
    }

    pub fn link(&self) -> (Image, Addresses) {
        let addresses = self.addresses();
        let mut image = Vec::new();
        for item in &self.items {
            let Item::Bytes(bytes, links) = item else { continue };
            let start = image.len();
            let here = self.base as i64 + (start / self.unit) as i64;
            image.extend_from_slice(bytes);
            for &(Field { at, width, encode }, target) in links {
                let value = encode(here, addresses.of(target));
                image[start + at..][..width].copy_from_slice(&value.to_le_bytes()[..width]);
            }
        }
        (Image::new(self.base, image), addresses)
    }

    fn addresses(&self) -> Addresses {
        let mut addresses = vec![0; Label::FIXED as usize];
        let mut here = self.base as i64;
        for item in &self.items {
            if let Item::Label(Label(index)) = *item {
                addresses.resize(addresses.len().max(index as usize + 1), 0);
                addresses[index as usize] = here;
            }
            here += self.len_of(item) as i64;
        }
        addresses[Label::END.0 as usize] = here;
        Addresses(addresses)
    }

    fn len_of(&self, item: &Item) -> usize {
        match item {
            Item::Label(_) => 0,
            Item::Bytes(bytes, _) => bytes.len() / self.unit,
        }
    }
}
