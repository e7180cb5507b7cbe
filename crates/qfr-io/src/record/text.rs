//! The two ways that a record is spelled: for people, and for its digest.

use std::io::{self, BufWriter, Write};

use serde::Serialize;
use serde_json::{Serializer, ser::Formatter};
use sha2::{Digest, Sha256};

/// One field a line, and each list on one line.
pub(super) fn write(value: &impl Serialize, writer: impl Write) -> io::Result<()> {
    let mut writer = BufWriter::with_capacity(1 << 16, writer);
    value.serialize(&mut Serializer::with_formatter(&mut writer, FieldPerLine { depth: 0 }))?;
    writer.write_all(b"\n")?;
    writer.flush()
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
        let digits: [u8; 16] =
            std::array::from_fn(|index| b"0123456789abcdef"[(bits >> (60 - 4 * index)) as usize % 16]);
        writer.write_all(&digits)
    }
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
