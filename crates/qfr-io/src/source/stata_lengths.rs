//! Checks the lengths that a .dta file declares, since `dta` allocates them before it reads.

use std::{
    fs::File,
    io::{self, BufReader, Read, Seek, SeekFrom},
};

use dta::stata::dta::{byte_order::ByteOrder, header::Header, release::Release};

#[derive(Clone, Copy)]
pub(super) enum Section {
    /// Only in the releases before 117: later ones have a map by which to skip it.
    Characteristics,
    LongStrings,
    ValueLabels,
}

/// Walks the section that starts at the file's position, and leaves the position as it was.
pub(super) fn check(mut handle: &File, header: &Header, section: Section) -> io::Result<()> {
    let start = handle.stream_position()?;
    let mut walk = Walk {
        reader: BufReader::new(handle),
        left: handle.metadata()?.len().saturating_sub(start),
        big_endian: header.byte_order() == ByteOrder::BigEndian,
    };
    let release = header.release();
    match section {
        // Older releases have 16-bit lengths, which can do no harm.
        Section::Characteristics if release >= Release::V110 => {
            while walk.take::<1>()? != [0] {
                let length = walk.length()?;
                walk.skip(length)?;
            }
        }
        Section::LongStrings if release.is_xml_like() => {
            walk.skip("<strls>".len() as u64)?;
            while &walk.take()? == b"GSO" {
                walk.skip(if release == Release::V117 { 9 } else { 13 })?;
                let length = walk.length()?;
                walk.skip(length)?;
            }
        }
        Section::ValueLabels if release.is_xml_like() => {
            walk.skip("<value_labels>".len() as u64)?;
            let name = if release == Release::V117 { 36 } else { 132 };
            while &walk.take()? == b"<lbl>" {
                let length = walk.length()?;
                walk.skip(name + length + "</lbl>".len() as u64)?;
            }
        }
        Section::ValueLabels if release >= Release::V108 => {
            let name = if release == Release::V108 { 12 } else { 36 };
            while walk.left >= 4 {
                let length = walk.length()?;
                walk.skip(name + length)?;
            }
        }
        _ => {}
    }
    handle.seek(SeekFrom::Start(start)).map(drop)
}

struct Walk<'a> {
    reader: BufReader<&'a File>,
    left: u64,
    big_endian: bool,
}

impl Walk<'_> {
    fn spend(&mut self, bytes: u64) -> io::Result<()> {
        let left = self.left.checked_sub(bytes);
        self.left = left.ok_or_else(|| io::Error::other("a section runs past the end of the file"))?;
        Ok(())
    }

    fn skip(&mut self, bytes: u64) -> io::Result<()> {
        self.spend(bytes)?;
        self.reader.seek_relative(bytes as i64)
    }

    fn take<const N: usize>(&mut self) -> io::Result<[u8; N]> {
        self.spend(N as u64)?;
        let mut bytes = [0; N];
        self.reader.read_exact(&mut bytes)?;
        Ok(bytes)
    }

    fn length(&mut self) -> io::Result<u64> {
        let bytes = self.take()?;
        Ok(if self.big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) }.into())
    }
}
