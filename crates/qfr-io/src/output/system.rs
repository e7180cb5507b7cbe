//! What differs between systems, and what a network share may refuse to do.

use std::{fs::File, io, path::Path};

pub(super) use calls::{CAN_EXCHANGE, check_access, exchange};

/// Makes a file durable, where its file system can.
pub(super) fn sync_file(file: &File) -> io::Result<()> {
    // A Mac's full flush is refused on a share, which may still take the plain one.
    match file.sync_all() {
        Err(cause) if is_unsupported(&cause) => unless_unsupported(calls::plain_sync(file)),
        outcome => outcome,
    }
}

/// Gives `file` the permissions of `model`, if that exists and the file system has any.
pub(super) fn copy_permissions(model: &Path, file: &File) -> io::Result<()> {
    model.metadata().map_or(Ok(()), |model| unless_unsupported(file.set_permissions(model.permissions())))
}

fn unless_unsupported(outcome: io::Result<()>) -> io::Result<()> {
    outcome.or_else(|cause| if is_unsupported(&cause) { Ok(()) } else { Err(cause) })
}

/// Whether the file system lacks the operation. That says nothing against the data, as a full disk does.
fn is_unsupported(cause: &io::Error) -> bool {
    matches!(cause.kind(), io::ErrorKind::Unsupported | io::ErrorKind::InvalidInput) || calls::is_unsupported(cause)
}

#[cfg(any(target_os = "linux", target_os = "macos"))]
mod calls {
    use std::{fs::File, io, path::Path};

    use rustix::fs::{Access, CWD, RenameFlags, access, fsync, renameat_with};
    use rustix::io::Errno;

    pub const CAN_EXCHANGE: bool = true;

    pub fn exchange(one: &Path, other: &Path) -> io::Result<()> {
        Ok(renameat_with(CWD, one, CWD, other, RenameFlags::EXCHANGE)?)
    }

    pub fn check_access(folder: &Path) -> io::Result<()> {
        Ok(access(folder, Access::WRITE_OK)?)
    }

    pub fn plain_sync(file: &File) -> io::Result<()> {
        Ok(fsync(file)?)
    }

    pub fn is_unsupported(cause: &io::Error) -> bool {
        Errno::from_io_error(cause).is_some_and(|code| [Errno::NOTSUP, Errno::OPNOTSUPP, Errno::NOTTY].contains(&code))
    }
}

#[cfg(not(any(target_os = "linux", target_os = "macos")))]
mod calls {
    use std::{fs::File, io, path::Path};

    pub const CAN_EXCHANGE: bool = false;

    pub fn exchange(_: &Path, _: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// There is no cheap test here; the write itself reports a refusal.
    pub fn check_access(_: &Path) -> io::Result<()> {
        Ok(())
    }

    pub fn plain_sync(file: &File) -> io::Result<()> {
        file.sync_data()
    }

    pub fn is_unsupported(_: &io::Error) -> bool {
        false
    }
}
