//! A small text file that a person wrote, in whichever editor.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::{Error, Result};

/// No file of settings is anywhere near this long.
const MOST_BYTES: u64 = 10_000_000;

/// The text of a file in UTF-8, in UTF-16 with a byte order mark, or else in Windows-1252, with plain line ends.
///
/// # Errors
/// When it cannot be read, or is far too long.
pub fn read_text(path: &Path) -> Result<String> {
    let file = path.display().to_string();
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|handle| handle.take(MOST_BYTES).read_to_end(&mut bytes));
    if read.map_err(|cause| Error::read(&file, cause))? as u64 == MOST_BYTES {
        return Err(Error::file(&file, "it is too long to be a file of settings"));
    }
    let usual = if str::from_utf8(&bytes).is_ok() { encoding_rs::UTF_8 } else { encoding_rs::WINDOWS_1252 };
    let (text, ..) = usual.decode(&bytes);
    Ok(text.replace("\r\n", "\n").replace('\r', "\n").trim_end_matches(['\u{1a}', '\0']).to_owned())
}
