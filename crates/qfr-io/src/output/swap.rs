//! Replacing several files of an existing folder in one step.

use std::{fs, io, path::Path};

use tempfile::TempDir;

use super::{STAGING_PREFIX, sync_folder};

/// A folder with more entries than this is someone's workspace, and is not worth mirroring.
const MOST_MIRRORED: usize = 1000;

/// Moves `names` from `staging` into `target`.
///
/// The staged folder gets hard links to the user's other files and is exchanged with `target`,
/// which commits. The original is then brought up to date out of sight and exchanged back, so that
/// it keeps its identity: its permissions, and any shell that is working in it.
pub(super) fn update(mut staging: TempDir, target: &Path, names: &[String]) -> io::Result<()> {
    let aside = staging.path().to_owned();
    let mut budget = MOST_MIRRORED;
    let exchanged = CAN_EXCHANGE
        && !aside.starts_with(target)
        && mirror(target, &aside, names, &mut budget).and_then(|()| exchange(&aside, target)).is_ok();
    if !exchanged {
        return move_one_by_one(&aside, target, names);
    }
    // While the original is aside, it must not be cleaned up.
    staging.disable_cleanup(true);
    let refresh = |name: &String| {
        let link = aside.join(format!("{STAGING_PREFIX}{name}"));
        fs::hard_link(target.join(name), &link).and_then(|()| fs::rename(&link, aside.join(name)))
    };
    // Should this fail, the mirror stays, and it has the new output and the other files alike.
    if names.iter().try_for_each(refresh).is_ok() {
        sync_folder(&aside);
        staging.disable_cleanup(exchange(&aside, target).is_err());
    }
    Ok(())
}

fn mirror(from: &Path, to: &Path, except: &[String], budget: &mut usize) -> io::Result<()> {
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        *budget = budget.checked_sub(1).ok_or_else(|| io::Error::other("too many files to mirror"))?;
        let copy = to.join(entry.file_name());
        if except.iter().any(|name| entry.file_name() == name.as_str()) {
            continue;
        } else if entry.file_type()?.is_dir() {
            let permissions = entry.metadata()?.permissions();
            fs::create_dir(&copy)?;
            fs::set_permissions(&copy, permissions)?;
            mirror(&entry.path(), &copy, &[], budget)?;
        } else {
            fs::hard_link(entry.path(), copy)?;
        }
    }
    sync_folder(to);
    Ok(())
}

/// Without an exchange: all old files leave before any new one arrives, so the two never mix.
fn move_one_by_one(staging: &Path, target: &Path, names: &[String]) -> io::Result<()> {
    let mut old = tempfile::Builder::new().prefix(STAGING_PREFIX).tempdir_in(target)?;
    let existing = names.iter().filter(|name| target.join(name).symlink_metadata().is_ok());
    let mut moves: Vec<_> = existing.map(|name| (target.join(name), old.path().join(name))).collect();
    moves.extend(names.iter().map(|name| (staging.join(name), target.join(name))));
    for (done, (from, to)) in moves.iter().enumerate() {
        if let Err(cause) = fs::rename(from, to) {
            let undone = moves[..done].iter().rev().try_for_each(|(from, to)| fs::rename(to, from));
            old.disable_cleanup(undone.is_err());
            return Err(cause);
        }
    }
    Ok(())
}

pub(super) use system::check_access;
use system::{CAN_EXCHANGE, exchange};

#[cfg(any(target_os = "linux", target_os = "macos"))]
mod system {
    use std::{io, path::Path};

    use rustix::fs::{Access, CWD, RenameFlags, access, renameat_with};

    pub(super) const CAN_EXCHANGE: bool = true;

    pub(super) fn exchange(one: &Path, other: &Path) -> io::Result<()> {
        Ok(renameat_with(CWD, one, CWD, other, RenameFlags::EXCHANGE)?)
    }

    pub(crate) fn check_access(folder: &Path) -> io::Result<()> {
        Ok(access(folder, Access::WRITE_OK)?)
    }
}

#[cfg(not(any(target_os = "linux", target_os = "macos")))]
mod system {
    use std::{io, path::Path};

    pub(super) const CAN_EXCHANGE: bool = false;

    pub(super) fn exchange(_: &Path, _: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// There is no cheap test here; the write itself reports a refusal.
    pub(crate) fn check_access(_: &Path) -> io::Result<()> {
        Ok(())
    }
}
