//! Writing results so that a kill or a full disk leaves nothing half-written.

mod assignments;
mod directory;
mod file;
mod lock;
mod replaced;
mod swap;
mod system;

use std::{
    fs::{self, File},
    io::{self, BufWriter, Write},
    path::{Path, PathBuf},
};

pub use assignments::{write_arms, write_assignments, write_rows};
pub use directory::OutputDir;
pub use file::{check_file, write_file};

use crate::Error;

const STAGING_PREFIX: &str = ".qfr-partial-";
const MOST_LINKS: usize = 40;

fn failed(path: &Path) -> impl Fn(io::Error) -> Error {
    move |cause| Error::Write { path: path.into(), cause }
}

/// The absolute path that `path` leads to, through any links, whether or not it exists yet.
fn resolve(path: &Path) -> io::Result<PathBuf> {
    let mut path = std::path::absolute(path)?;
    for _ in 0..MOST_LINKS {
        match fs::canonicalize(&path) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => {
                let (Some(parent), Some(name)) = (path.parent(), path.file_name()) else {
                    return Err(cause);
                };
                let parent = resolve(parent)?;
                match fs::read_link(parent.join(name)) {
                    Ok(destination) => path = parent.join(destination),
                    Err(_) => return Ok(parent.join(name)),
                }
            }
            outcome => return outcome,
        }
    }
    Err(io::Error::other("too many symbolic links"))
}

/// Refuses early where the nearest existing folder cannot be written to.
fn check_writable(folder: &Path) -> io::Result<()> {
    folder.ancestors().find(|folder| folder.exists()).map_or(Ok(()), system::check_access)
}

fn parent_of(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

fn fill(file: &File, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let mut writer = BufWriter::with_capacity(1 << 16, file);
    content(&mut writer)?;
    writer.flush()
}

/// Makes a rename durable. Not every system can, and by then the output is in place.
fn sync_folder(folder: &Path) {
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
}
