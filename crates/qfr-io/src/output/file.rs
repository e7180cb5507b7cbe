//! One file, written whole or not at all.

use std::{
    fs::{self, File},
    io::{self, Write},
    path::Path,
};

use tempfile::TempPath;

use super::{STAGING_PREFIX, check_writable, failed, fill, parent_of, resolve, sync_folder, system};
use crate::{Error, Result};

/// Checks, without creating anything, that [`write_file`] would be allowed.
///
/// # Errors
/// [`Error::Exists`] for an existing file without `force`, and [`Error::Write`] for a folder or a
/// place that cannot be written to.
pub fn check_file(path: impl AsRef<Path>, force: bool) -> Result<()> {
    let path = path.as_ref();
    let names_folder = path.to_string_lossy().ends_with(std::path::is_separator);
    if path.is_dir() || names_folder {
        Err(failed(path)(io::Error::other("it is a folder; name a file")))
    } else if is_stream(path) {
        Ok(())
    } else if path.exists() && !force {
        Err(Error::Exists { path: path.into() })
    } else {
        resolve(path).and_then(|target| check_writable(parent_of(&target))).map_err(failed(path))
    }
}

/// Writes a file beside `path`, syncs it, and renames it into place.
///
/// Missing folders are created, and a symbolic link is followed. A pipe or a device is written to
/// directly.
///
/// # Errors
/// As [`check_file`], and [`Error::Write`] when `content` or the system fails. Any old file is
/// then untouched.
pub fn write_file(
    path: impl AsRef<Path>,
    force: bool,
    content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    let path = path.as_ref();
    check_file(path, force)?;
    let outcome = if is_stream(path) {
        File::options().write(true).open(path).and_then(|stream| fill(&stream, content))
    } else {
        replace(path, force, content)
    };
    outcome.map_err(|cause| match cause.kind() {
        io::ErrorKind::AlreadyExists if !force => Error::Exists { path: path.into() },
        _ => failed(path)(cause),
    })
}

fn is_stream(path: &Path) -> bool {
    path.metadata().is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir())
}

fn replace(path: &Path, force: bool, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let target = resolve(path)?;
    let folder = parent_of(&target);
    fs::create_dir_all(folder)?;
    // Created as any other file is, since tempfile's own are readable only by their owner.
    let staged = tempfile::Builder::new().prefix(STAGING_PREFIX).make_in(folder, |path| File::create_new(path))?;
    system::copy_permissions(&target, staged.as_file())?;
    fill(staged.as_file(), content)?;
    system::sync_file(staged.as_file())?;
    let staged = staged.into_temp_path();
    if force {
        staged.persist(&target)?
    } else {
        persist_as_new(staged, &target)?
    }
    sync_folder(folder);
    Ok(())
}

/// Renames `staged` to `target`, unless that exists. Some shares have no such rename. There the name is first claimed
/// with an empty file, which only one run can create.
fn persist_as_new(staged: TempPath, target: &Path) -> io::Result<()> {
    let Err(refused) = staged.persist_noclobber(target) else { return Ok(()) };
    File::create_new(target)?;
    refused.path.persist(target).map_err(|failure| {
        fs::remove_file(target).ok();
        failure.error
    })
}
