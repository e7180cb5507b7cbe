//! Finding a text file's encoding, and judging whether a guess can be trusted.

use std::{
    fs::File,
    io::{self, BufReader, Read, Seek},
};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use qfr_engine::Note;

use crate::{Error, Result, wording::quoted};

const CHUNK_BYTES: u64 = 1 << 16;
const DETECTOR_BYTES: usize = 1 << 20;

/// The encoding that goes by this name on the web, in R, in Python or in SPSS.
pub(crate) fn named(name: &str) -> Option<&'static Encoding> {
    let lower = name.trim().to_ascii_lowercase();
    let label = match lower.as_str() {
        "latin-1" => "latin1",
        "utf-8-sig" | "utf-8-bom" => "utf-8",
        "utf16" | "utf-16-le" => "utf-16le",
        "utf-16-be" => "utf-16be",
        "macroman" | "mac-roman" | "mac_roman" => "macintosh",
        other => other,
    };
    let code_page = || ["windows-", "cp", "ms"].iter().find_map(|prefix| label.strip_prefix(prefix)?.parse().ok());
    Encoding::for_label_no_replacement(label.as_bytes()).or_else(|| codepage::to_encoding_no_replacement(code_page()?))
}

pub(super) struct Charset {
    pub(super) encoding: &'static Encoding,
    pub(super) is_guess: bool,
    /// Whether a byte-order mark gave it, which no flag overrides.
    pub(super) is_marked: bool,
}

pub(super) fn detect(mut handle: &File, stated: Option<&'static Encoding>) -> io::Result<Charset> {
    let mut start = Vec::new();
    handle.take(4096).read_to_end(&mut start)?;
    let marked = Encoding::for_bom(&start).map(|(encoding, _)| encoding);
    if let Some(encoding) = marked.or(stated).or_else(|| unmarked_utf16(&start)) {
        return Ok(Charset { encoding, is_guess: false, is_marked: marked.is_some() });
    }

    handle.rewind()?;
    let mut reader = BufReader::new(handle);
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    let mut valid = 0;
    let mut invalid = 0;
    let mut fed = 0;
    let mut chunk = Vec::new();
    while reader.by_ref().take(CHUNK_BYTES).read_to_end(&mut chunk)? > 0 {
        // End on an ASCII byte, so that no character is cut in two.
        while chunk.last().is_some_and(|byte| !byte.is_ascii())
            && chunk.len() < DETECTOR_BYTES
            && reader.by_ref().take(1).read_to_end(&mut chunk)? > 0
        {}
        if !chunk.is_ascii() {
            for piece in chunk.utf8_chunks() {
                valid += piece.valid().chars().filter(|c| !c.is_ascii()).count();
                invalid += piece.invalid().len();
            }
            if fed < DETECTOR_BYTES {
                detector.feed(&chunk, false);
                fed += chunk.len();
            }
        }
        chunk.clear();
    }
    Ok(if invalid <= valid {
        Charset { encoding: UTF_8, is_guess: false, is_marked: false }
    } else {
        Charset { encoding: detector.guess(None, Utf8Detection::Deny), is_guess: true, is_marked: false }
    })
}

/// Digits and separators put a zero in every other byte of UTF-16.
fn unmarked_utf16(start: &[u8]) -> Option<&'static Encoding> {
    let zeros = |offset| start.iter().skip(offset).step_by(2).filter(|&&byte| byte == 0).count();
    let even = zeros(0);
    let odd = zeros(1);
    (even.max(odd) * 10 > start.len() && even.min(odd) * 4 < even.max(odd)).then_some(if odd > even {
        UTF_16LE
    } else {
        UTF_16BE
    })
}

/// Watches the text that is actually used: the encoding of the rest does not matter.
pub(super) struct Review {
    guess: Option<&'static Encoding>,
    plausible: Option<String>,
    doubtful: Option<String>,
}

impl Review {
    pub(super) fn new(guess: Option<&'static Encoding>) -> Self {
        Self { guess, plausible: None, doubtful: None }
    }

    pub(super) fn see(&mut self, text: &str) {
        if text.is_ascii() || self.doubtful.is_some() {
            return;
        }
        let is_western =
            |c: char| c.is_ascii() || matches!(c, '\u{a0}' | '’' | '–' | 'À'..='Ö' | 'Ø'..='ö' | 'ø'..='ü');
        let is_trusted = |guess| guess == WINDOWS_1252 && text.chars().all(is_western);
        if text.contains(char::REPLACEMENT_CHARACTER) || !self.guess.is_none_or(is_trusted) {
            self.doubtful = Some(text.into());
        } else {
            self.plausible.get_or_insert_with(|| text.into());
        }
    }

    /// Refuses a doubtful reading, and gives a notice for a plausible guess.
    pub(super) fn verdict(self, file: &str, takes_encoding: bool) -> Result<Option<Note>> {
        let guess = self.guess.map(|guess| guess.name().to_lowercase());
        let problem = match (guess, self.doubtful) {
            (Some(guess), Some(text)) => format!(
                "the file does not say how its text is encoded. As {guess} it holds {}: if that is right, \
                 pass --encoding {guess}; if not, name another encoding or save the file as UTF-8",
                quoted(&text)
            ),
            (None, Some(text)) if !takes_encoding => {
                format!("{} has a character that cannot be decoded; retype it", quoted(&text))
            }
            (None, Some(text)) => format!(
                "{} has a character that cannot be decoded; retype it, or name the file's \
                 encoding with --encoding",
                quoted(&text)
            ),
            (guess, None) => {
                return Ok(guess.zip(self.plausible).map(|(guess, text)| {
                    let text = quoted(&text);
                    let message = format!("{file}: text was read as {guess}; if {text} is misspelled, pass --encoding");
                    Note::notice("encoding-guessed", message)
                }));
            }
        };
        Err(Error::file(file, problem))
    }
}
