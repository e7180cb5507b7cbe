//! A folder of files that appear together or not at all.

use std::{
    fs::{self, File},
    io::{self, Write},
    path::{Path, PathBuf},
};

use tempfile::TempDir;

use super::lock::FolderLock;
use super::{STAGING_PREFIX, check_writable, failed, fill, parent_of, replaced, resolve, swap, sync_folder, system};
use crate::{Error, Result};

/// An output folder, staged beside its destination until [`commit`](Self::commit).
///
/// Dropping it uncommitted removes what was staged.
#[derive(Debug)]
pub struct OutputDir {
    /// The path as the user gave it, for messages.
    path: PathBuf,
    target: PathBuf,
    force: bool,
    staging: Option<TempDir>,
    names: Vec<String>,
}

impl OutputDir {
    /// Checks that `path` may be written, and creates nothing yet. A symbolic link is followed.
    ///
    /// # Errors
    /// [`Error::Exists`] for a folder that is not empty without `force`, and [`Error::Write`] for
    /// a file or a place that cannot be written to.
    pub fn create(path: impl AsRef<Path>, force: bool) -> Result<Self> {
        let path = path.as_ref();
        let target = resolve(path).map_err(failed(path))?;
        let output = Self { path: path.into(), target, force, staging: None, names: Vec::new() };
        output.check()?;
        Ok(output)
    }

    fn check(&self) -> Result<()> {
        let failed = failed(&self.path);
        if self.target.is_dir() {
            // What a killed run left behind is not the user's.
            let is_kept = |entry: fs::DirEntry| !entry.file_name().to_string_lossy().starts_with(STAGING_PREFIX);
            if !self.force && fs::read_dir(&self.target).map_err(&failed)?.flatten().any(is_kept) {
                return Err(Error::Exists { path: self.path.clone() });
            }
        } else if self.target.exists() {
            return Err(failed(io::Error::other("it already exists as a file; name a folder")));
        }
        check_writable(&self.target).map_err(failed)
    }

    /// Stages the file `name`, creating any missing parents of the folder.
    ///
    /// # Errors
    /// [`Error::Write`] when `content` or the system fails, or `name` is not a new, plain file name.
    pub fn write(&mut self, name: &str, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        self.stage(name, content).map_err(failed(&self.path.join(name)))
    }

    fn stage(&mut self, name: &str, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
        let destination = self.target.join(name);
        if Path::new(name).file_name() != Some(name.as_ref()) || destination.is_dir() {
            return Err(io::Error::other("it is a folder, or not a plain file name"));
        }
        let staging = match &self.staging {
            Some(staging) => staging,
            None => self.staging.insert(new_staging(&self.target)?),
        };
        let path = staging.path().join(name);
        let file = File::create_new(&path)?;
        let kept_permissions = system::copy_permissions(&destination, &file);
        let outcome = kept_permissions.and_then(|()| fill(&file, content)).and_then(|()| system::sync_file(&file));
        match outcome {
            Ok(()) => self.names.push(name.into()),
            Err(_) => fs::remove_file(path)?,
        }
        outcome
    }

    /// Puts the staged files in place. Other files in an existing folder stay.
    ///
    /// # Errors
    /// As [`create`](Self::create), if the folder has changed since, and [`Error::Write`] when the
    /// system fails.
    pub fn commit(self) -> Result<()> {
        self.commit_keeping(&[]).map(drop)
    }

    /// As [`commit`](Self::commit). If that changes any of the staged files named in `precious`, the folder first gets
    /// a copy of each as it was, such as `design.replaced-1.json`. It gives the paths of those copies.
    ///
    /// # Errors
    /// As that.
    #[doc(hidden)]
    pub fn commit_keeping(mut self, precious: &[&str]) -> Result<Vec<PathBuf>> {
        let Some(mut staging) = self.staging.take() else {
            self.check()?;
            return fs::create_dir_all(&self.target).map(|()| Vec::new()).map_err(failed(&self.path));
        };
        let failed = failed(&self.path);
        sync_folder(staging.path());
        if !self.target.exists() {
            match fs::rename(staging.path(), &self.target) {
                Ok(()) => {
                    staging.disable_cleanup(true);
                    sync_folder(parent_of(&self.target));
                    return Ok(Vec::new());
                }
                // Another run has just made the folder, and is now an earlier run like any other.
                Err(_) if self.target.exists() => {}
                Err(cause) => return Err(failed(cause)),
            }
        }
        // The first check gives the better message if the folder has become a file. Only the second is final.
        self.check()?;
        let _lock = FolderLock::take(&self.target).map_err(&failed)?;
        self.check()?;
        let copies = replaced::keep(staging.path(), &self.target, precious).map_err(&failed)?;
        swap::update(staging, &self.target, &self.names).map_err(&failed)?;
        sync_folder(&self.target);
        sync_folder(parent_of(&self.target));
        Ok(copies.into_iter().map(|name| self.path.join(name)).collect())
    }
}

/// A sibling of `target`, or a folder inside it where no file could be renamed from a sibling.
fn new_staging(target: &Path) -> io::Result<TempDir> {
    let within = |folder| tempfile::Builder::new().prefix(STAGING_PREFIX).tempdir_in(folder);
    let parent = parent_of(target);
    if !target.exists() {
        fs::create_dir_all(parent)?;
        return within(parent);
    }
    let _lock = FolderLock::take(target)?;
    let inside = within(target)?;
    // Moving out proves that the parent is writable and on the same mount, and keeps the files
    // as private as the folder they are meant for.
    fs::set_permissions(inside.path(), target.metadata()?.permissions()).ok();
    match within(parent) {
        Ok(sibling) if fs::rename(inside.path(), sibling.path()).is_ok() => Ok(sibling),
        _ => Ok(inside),
    }
}
