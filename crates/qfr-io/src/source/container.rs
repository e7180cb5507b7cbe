//! Getting at a table's bytes: through a pipe or gzip, or not at all.

use std::{
    fs::File,
    io::{self, BufReader, Read, Seek},
    path::Path,
};

use flate2::bufread::MultiGzDecoder;

use crate::{Error, Result, limits};

const GZIP: &[u8] = b"\x1f\x8b";
const SIGNATURE_BYTES: u64 = 32;

/// The file and its first bytes. A pipe, or what gzip holds, is copied to an unnamed temporary
/// file, since a table is read more than once.
pub(super) fn open(file: &str, path: &Path) -> Result<(File, Vec<u8>)> {
    let failed = |cause| Error::read(file, cause);
    let mut handle =
        if path == Path::new("-") { spool(io::stdin().lock()) } else { File::open(path) }.map_err(failed)?;
    if !handle.metadata().map_err(failed)?.is_file() {
        handle = spool(handle).map_err(failed)?;
    }
    if first_bytes(&handle).map_err(failed)?.starts_with(GZIP) {
        let unpacked = MultiGzDecoder::new(BufReader::new(handle)).take(limits::UNPACKED_BYTES.most + 1);
        handle = spool(unpacked).map_err(|cause| {
            Error::file(file, format!("its gzip compression cannot be undone ({cause}); copy or export it again"))
        })?;
        limits::UNPACKED_BYTES.check(file, handle.metadata().map_err(failed)?.len())?;
    }
    let start = first_bytes(&handle).map_err(failed)?;
    Ok((handle, start))
}

/// A temporary copy of all that `reader` gives.
pub(super) fn spool(mut reader: impl Read) -> io::Result<File> {
    let mut copy = tempfile::tempfile()?;
    io::copy(&mut reader, &mut copy)?;
    Ok(copy)
}

fn first_bytes(mut handle: &File) -> io::Result<Vec<u8>> {
    let mut start = Vec::new();
    handle.rewind()?;
    handle.take(SIGNATURE_BYTES).read_to_end(&mut start)?;
    handle.rewind()?;
    Ok(start)
}

/// The name of a format that is not read, and the way on.
pub(super) fn unsupported(start: &[u8]) -> Option<&'static str> {
    const R_DATA: &str = "this is an R data file; load it in R and save the table with write.csv";
    const JSON: &str = "this is JSON, not a table; save the data as CSV";
    const SIGNATURES: [(&[u8], &str); 17] = [
        (b"\xd0\xcf\x11\xe0", "this is an old .xls or a password-protected workbook; save it as plain .xlsx or CSV"),
        (
            b"HEADER RECORD*******LIB",
            "this is a SAS transport (.xpt) file; convert it to CSV or Stata .dta, with PROC EXPORT or haven::read_xpt",
        ),
        (
            b"\0\0\0\0\0\0\0\0\0\0\0\0\xc2\xea\x81\x60",
            "this is a SAS data set (.sas7bdat); convert it to CSV or Stata .dta, with PROC EXPORT or haven::read_sas",
        ),
        (b"X\n\0\0", R_DATA),
        (b"RDX2\n", R_DATA),
        (b"RDX3\n", R_DATA),
        (GZIP, "this is compressed with gzip twice; unpack it"),
        (b"BZh91AY", "this is compressed with bzip2; unpack it"),
        (b"\xfd7zXZ", "this is compressed with xz; unpack it"),
        (b"\x28\xb5\x2f\xfd", "this is compressed with zstd; unpack it"),
        (b"7z\xbc\xaf", "this is a 7-Zip archive; unpack it, and name the table in it"),
        (b"SQLite format 3", "this is an SQLite database; export the table as CSV"),
        (b"ARROW1", "this is a Feather file; save it as Parquet or CSV"),
        (b"%PDF", "this is a PDF, not a table; save the data as CSV"),
        (b"{\"", JSON),
        (b"[{", JSON),
        (b"\xff\xfe\0\0", "this is UTF-32 text; save it as UTF-8"),
    ];
    SIGNATURES.iter().find(|(signature, _)| start.starts_with(signature)).map(|&(_, problem)| problem)
}
