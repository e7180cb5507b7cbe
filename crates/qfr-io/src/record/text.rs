//! The two ways that a record is spelled: for people, and for its digest.

use std::io::{self, BufWriter, Write};
use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread;

use serde::Serialize;
use serde_json::{Serializer, ser::Formatter};
use sha2::{Digest, Sha256};

/// Text is handed to the writer in pieces of this many bytes, with this many waiting at most.
const PIECE_BYTES: usize = 1 << 18;
const WAITING_PIECES: usize = 8;

/// One field a line, and each list on one line.
///
/// Spelling a large record's numbers takes as long as writing them, so a second thread does it where there is one.
pub(super) fn write(value: &(impl Serialize + Sync), mut writer: impl Write) -> io::Result<()> {
    if rayon::current_num_threads() == 1 {
        return spell(value, writer);
    }
    thread::scope(|scope| {
        let (sender, pieces) = sync_channel(WAITING_PIECES);
        let speller = thread::Builder::new().spawn_scoped(scope, || spell(value, Pieces(sender)))?;
        pieces.into_iter().try_for_each(|piece| writer.write_all(&piece))?;
        speller.join().map_err(|_| io::Error::other("the record could not be spelled"))??;
        writer.flush()
    })
}

fn spell(value: &impl Serialize, writer: impl Write) -> io::Result<()> {
    let mut writer = BufWriter::with_capacity(PIECE_BYTES, writer);
    value.serialize(&mut Serializer::with_formatter(&mut writer, FieldPerLine { depth: 0 }))?;
    writer.write_all(b"\n")?;
    writer.flush()
}

struct Pieces(SyncSender<Vec<u8>>);

impl Write for Pieces {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.send(bytes.to_vec()).map_err(|_| io::ErrorKind::BrokenPipe)?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// SHA-256 of the compact JSON with each real number as the 16 hexadecimal digits of its bits. It
/// depends on the values alone, so line ends and the spelling of numbers do not change it.
pub(super) fn digest(value: &impl Serialize) -> String {
    let mut hasher = Hasher(Sha256::new());
    let mut serializer = Serializer::with_formatter(BufWriter::with_capacity(1 << 16, &mut hasher), FloatBits);
    value.serialize(&mut serializer).expect("hashing cannot fail");
    drop(serializer);
    hasher.0.finalize().iter().fold("sha256:".to_owned(), |text, byte| format!("{text}{byte:02x}"))
}

struct Hasher(Sha256);

impl Write for Hasher {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.update(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct FloatBits;

impl Formatter for FloatBits {
    fn write_f64<W: ?Sized + Write>(&mut self, writer: &mut W, value: f64) -> io::Result<()> {
        // Adding zero makes −0 into 0, which some JSON tools do too.
        let bits = (value + 0.0).to_bits();
        let digits = [hexadecimal((bits >> 32) as u32), hexadecimal(bits as u32)];
        writer.write_all(digits.as_flattened())
    }
}

/// The eight lowercase digits of `value`, worked out side by side with one in each byte.
fn hexadecimal(value: u32) -> [u8; 8] {
    const EACH_BYTE: u64 = 0x0101_0101_0101_0101;
    let halves = (u64::from(value) | (u64::from(value) << 16)) & 0x0000_ffff_0000_ffff;
    let pairs = (halves | (halves << 8)) & 0x00ff_00ff_00ff_00ff;
    let digits = (pairs | (pairs << 4)) & (0x0f * EACH_BYTE);
    // Adding six carries into the fifth bit just when a digit is ten or more.
    let is_letter = ((digits + 6 * EACH_BYTE) >> 4) & EACH_BYTE;
    (digits + u64::from(b'0') * EACH_BYTE + u64::from(b'a' - b'0' - 10) * is_letter).to_be_bytes()
}

struct FieldPerLine {
    depth: usize,
}

impl Formatter for FieldPerLine {
    fn begin_object<W: ?Sized + Write>(&mut self, writer: &mut W) -> io::Result<()> {
        self.depth += 1;
        writer.write_all(b"{")
    }

    fn end_object<W: ?Sized + Write>(&mut self, writer: &mut W) -> io::Result<()> {
        self.depth -= 1;
        write!(writer, "\n{}}}", "  ".repeat(self.depth))
    }

    fn begin_object_key<W: ?Sized + Write>(&mut self, writer: &mut W, first: bool) -> io::Result<()> {
        write!(writer, "{}\n{}", if first { "" } else { "," }, "  ".repeat(self.depth))
    }

    fn begin_object_value<W: ?Sized + Write>(&mut self, writer: &mut W) -> io::Result<()> {
        writer.write_all(b": ")
    }
}
