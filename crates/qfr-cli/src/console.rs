//! Standard output and standard error.

use std::io::{self, Write};

use anyhow::{Context, Result};

pub fn to_stderr(text: &str) {
    // With nowhere to say it, there is nothing to do about a failure.
    let _ = writeln!(io::stderr(), "{text}");
}

pub fn print(text: &str) -> Result<()> {
    write_stdout(|out| writeln!(out, "{text}"))
}

/// A reader that stops early, as `head` does, is no error.
pub fn write_stdout(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let mut out = io::BufWriter::new(io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        result => result.context("cannot write to standard output"),
    }
}
