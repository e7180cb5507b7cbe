//! Lets one run at a time change a folder.
//!
//! The lock is a file in the folder, which only one run can create. That works on every file system. Its owner also
//! holds the system's lock on it where there is one, which tells a slow owner from one that was killed.

use std::{
    fs::{self, File, TryLockError},
    io,
    path::{Path, PathBuf},
    thread,
    time::Duration,
};

pub(super) const LOCK_NAME: &str = ".qfr-partial-lock";
const PAUSE: Duration = Duration::from_millis(10);
/// A lock is taken over after this many pauses in a row without an owner. Where the system cannot say whether there
/// is one, it takes far more.
const PAUSES_WITHOUT_OWNER: u32 = 100;
const PAUSES_WITH_OWNER_UNKNOWN: u32 = 3000;

/// The folder is this run's until this is dropped.
#[derive(Debug)]
pub(super) struct FolderLock {
    path: PathBuf,
    _file: File,
}

impl FolderLock {
    /// Waits until no other run is changing `folder`.
    pub fn take(folder: &Path) -> io::Result<Self> {
        let path = folder.join(LOCK_NAME);
        let mut pauses = 0;
        loop {
            match File::create_new(&path) {
                Ok(file) => {
                    file.lock().ok();
                    return Ok(Self { path, _file: file });
                }
                Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => {}
                Err(cause) => return Err(cause),
            }
            pauses += 1;
            let patience = match File::open(&path).map(|file| file.try_lock_shared()) {
                Ok(Err(TryLockError::WouldBlock)) => {
                    pauses = 0;
                    PAUSES_WITHOUT_OWNER
                }
                Ok(Ok(())) => PAUSES_WITHOUT_OWNER,
                _ => PAUSES_WITH_OWNER_UNKNOWN,
            };
            if pauses > patience {
                pauses = 0;
                remove_abandoned(&path)?;
            }
            thread::sleep(PAUSE);
        }
    }
}

/// Another run that was waiting may have removed it first.
fn remove_abandoned(path: &Path) -> io::Result<()> {
    fs::remove_file(path).or_else(|cause| if cause.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(cause) })
}

impl Drop for FolderLock {
    fn drop(&mut self) {
        fs::remove_file(&self.path).ok();
    }
}
