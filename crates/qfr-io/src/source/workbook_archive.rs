//! The zip archive around a workbook, checked before the workbook is parsed.

use std::{
    fmt::Display,
    fs::File,
    io::{self, BufReader, Read, Seek, SeekFrom, Write},
};

use zip::ZipArchive;

use super::container::spool;
use crate::{Error, Result, limits, wording::listed};

/// Where a part's four bytes of time and date lie, in its entry of the directory and in its own header.
const TIME_IN_DIRECTORY: u64 = 12;
const TIME_IN_HEADER: u64 = 10;

pub(super) fn damaged(file: &str, cause: impl Display) -> Error {
    Error::file(file, format!("this is not a readable .xlsx workbook ({cause}); save it again as .xlsx or CSV"))
}

/// The archive to parse, and whether the workbook asks to be calculated when it is next opened.
pub(super) fn prepare(file: &str, handle: File) -> Result<(File, bool)> {
    let mut handle = with_consistent_times(handle).map_err(|cause| damaged(file, cause))?;
    let mut archive = ZipArchive::new(BufReader::new(&handle)).map_err(|cause| damaged(file, cause))?;
    let names: Vec<String> = archive.file_names().flatten().map(String::from).collect();
    if let Some(problem) = other_format(&names) {
        return Err(Error::file(file, problem));
    }

    // Unpack and count, since the sizes that an archive declares may be false.
    let declared = archive.decompressed_size().unwrap_or(0);
    limits::WORKBOOK_BYTES.check(file, declared.try_into().unwrap_or(u64::MAX))?;
    let mut total = 0;
    let mut settings = Vec::new();
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(|cause| damaged(file, cause))?;
        let is_settings = part.name_raw().to_ascii_lowercase().ends_with(b"workbook.xml");
        let mut part = part.take(limits::WORKBOOK_BYTES.most - total + 1);
        let target: &mut dyn Write = if is_settings { &mut settings } else { &mut io::sink() };
        total += io::copy(&mut part, target).map_err(|cause| damaged(file, cause))?;
        limits::WORKBOOK_BYTES.check(file, total)?;
    }
    let settings = String::from_utf8_lossy(&settings).replace('\'', "\"");
    let awaits_calculation = ["1", "true"].iter().any(|yes| settings.contains(&format!("fullCalcOnLoad=\"{yes}\"")));
    handle.rewind().map_err(|cause| Error::read(file, cause))?;
    Ok((handle, awaits_calculation))
}

/// What an archive with these parts is, if it is not a workbook.
fn other_format(names: &[String]) -> Option<String> {
    let has = |ending: &str| names.iter().any(|name| name.to_ascii_lowercase().ends_with(ending));
    if has("workbook.bin") {
        Some("this is a binary .xlsb workbook; save it as .xlsx or CSV".into())
    } else if has("workbook.xml") || has("workbook.xml.rels") {
        None
    } else if has("content.xml") && has("mimetype") {
        Some("this is an OpenDocument (.ods) file; save it as .xlsx or CSV".into())
    } else {
        Some(format!("this is a zip archive, which holds {}; unpack it, and name the table in it", listed(names)))
    }
}

/// Some programs stamp a part with one time in its header and another in the directory. The zip
/// crate refuses that and spreadsheets do not, so such a file is read from a corrected copy.
fn with_consistent_times(mut handle: File) -> io::Result<File> {
    let archive = ZipArchive::new(BufReader::new(&handle))?;
    let mut corrections = Vec::new();
    for index in 0..archive.len() {
        let entry = archive.by_index_data(index)?;
        let header_position = entry.header_start().saturating_add(TIME_IN_HEADER);
        let listed_time = four_bytes(&handle, entry.central_header_start() + TIME_IN_DIRECTORY)?;
        if four_bytes(&handle, header_position)? != listed_time {
            corrections.push((header_position, listed_time));
        }
    }
    if corrections.is_empty() {
        return Ok(handle);
    }
    handle.rewind()?;
    let mut copy = spool(handle)?;
    for (position, time) in corrections {
        copy.seek(SeekFrom::Start(position))?;
        copy.write_all(&time)?;
    }
    Ok(copy)
}

fn four_bytes(mut handle: &File, position: u64) -> io::Result<[u8; 4]> {
    let mut bytes = [0; 4];
    handle.seek(SeekFrom::Start(position))?;
    handle.read_exact(&mut bytes)?;
    Ok(bytes)
}
