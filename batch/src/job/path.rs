//! Paths in JSON, which has only Unicode, where a Unix file's name is any bytes.
//!
//! A byte that is not UTF-8 is written as a lone surrogate, `\udc80` to `\udcff`. That is what Python's `json` makes of
//! such a name, and no name in Unicode is written so.

use std::fmt::{self, Write};
use std::path::{Path, PathBuf};

use serde::de::{self, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer, ser};
use serde_json::value::RawValue;

pub(super) fn serialize<S: Serializer>(path: &Path, serializer: S) -> Result<S::Ok, S::Error> {
    if path.to_str().is_some() || !cfg!(unix) {
        return serializer.collect_str(&path.display());
    }
    let mut json = String::from('"');
    for chunk in path.as_os_str().as_encoded_bytes().utf8_chunks() {
        let quoted = serde_json::to_string(chunk.valid()).map_err(ser::Error::custom)?;
        json.push_str(&quoted[1..quoted.len() - 1]);
        for byte in chunk.invalid() {
            write!(json, "\\udc{byte:02x}").map_err(ser::Error::custom)?;
        }
    }
    json.push('"');
    RawValue::from_string(json).map_err(ser::Error::custom)?.serialize(serializer)
}

/// A path as [`serialize`] writes it.
pub(super) struct JsonPath(pub(super) PathBuf);

impl<'de> Deserialize<'de> for JsonPath {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<JsonPath, D::Error> {
        // Only when it is asked for bytes does serde_json let a lone surrogate through.
        deserializer.deserialize_bytes(PathVisitor).map(JsonPath)
    }
}

struct PathVisitor;

impl Visitor<'_> for PathVisitor {
    type Value = PathBuf;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a path")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<PathBuf, E> {
        Ok(text.into())
    }

    #[cfg(unix)]
    fn visit_bytes<E: de::Error>(self, mut rest: &[u8]) -> Result<PathBuf, E> {
        let mut name = Vec::with_capacity(rest.len());
        loop {
            let byte;
            (byte, rest) = match *rest {
                // U+DC80 to U+DCFF, in the three bytes that UTF-8 would give them.
                [0xed, high @ (0xb2 | 0xb3), low, ref after @ ..] => ((high & 3) << 6 | low & 0x3f, after),
                [byte, ref after @ ..] => (byte, after),
                [] => return Ok(<std::ffi::OsString as std::os::unix::ffi::OsStringExt>::from_vec(name).into()),
            };
            name.push(byte);
        }
    }

    #[cfg(not(unix))]
    fn visit_bytes<E: de::Error>(self, bytes: &[u8]) -> Result<PathBuf, E> {
        self.visit_str(str::from_utf8(bytes).map_err(E::custom)?)
    }
}
