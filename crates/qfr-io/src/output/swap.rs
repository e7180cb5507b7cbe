//! Replacing several files of an existing folder in one step.

use std::{fs, io, path::Path};

use tempfile::TempDir;

use super::lock::LOCK_NAME;
use super::system::{CAN_EXCHANGE, exchange};
use super::{STAGING_PREFIX, sync_folder};

/// A folder with more entries than this is someone's workspace, and is not worth mirroring.
const MOST_MIRRORED: usize = 1000;

/// Moves `names` from `staging` into `target`, whose lock the caller holds.
///
/// The staged folder gets hard links to the user's other files and is exchanged with `target`,
/// which commits. The original is then brought up to date out of sight and exchanged back, so that
/// it keeps its identity: its permissions, and any shell that is working in it.
pub(super) fn update(mut staging: TempDir, target: &Path, names: &[String]) -> io::Result<()> {
    let aside = staging.path().to_owned();
    let mut budget = MOST_MIRRORED;
    let exchanged = CAN_EXCHANGE
        && !aside.starts_with(target)
        && mirror(target, &aside, names, true, &mut budget).and_then(|()| exchange(&aside, target)).is_ok();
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
        staging.disable_cleanup(exchange(&aside, target).and_then(|()| rescue(&aside, target)).is_err());
    }
    Ok(())
}

/// Moves to `original` whatever another program made in `mirror` while that stood in its place.
fn rescue(mirror: &Path, original: &Path) -> io::Result<()> {
    for entry in fs::read_dir(mirror)? {
        let entry = entry?;
        let counterpart = original.join(entry.file_name());
        if counterpart.symlink_metadata().is_err() {
            fs::rename(entry.path(), counterpart)?;
        } else if entry.file_type()?.is_dir() {
            rescue(&entry.path(), &counterpart)?;
        }
    }
    Ok(())
}

/// Links all of `from` into `to`, but for the output's own `names` at the top. It refuses a folder that holds
/// another output, finished or not, since a run could be writing there.
fn mirror(from: &Path, to: &Path, names: &[String], is_top: bool, budget: &mut usize) -> io::Result<()> {
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        *budget = budget.checked_sub(1).ok_or_else(|| io::Error::other("too many files to mirror"))?;
        let copy = to.join(entry.file_name());
        let is_output = names.iter().any(|name| entry.file_name() == name.as_str());
        let is_own_lock = is_top && entry.file_name() == LOCK_NAME;
        let is_staged = entry.file_name().to_string_lossy().starts_with(STAGING_PREFIX) && !is_own_lock;
        if is_output && is_top {
            continue;
        } else if is_output || is_staged {
            return Err(io::Error::other("another run may be writing here"));
        } else if entry.file_type()?.is_dir() {
            let permissions = entry.metadata()?.permissions();
            fs::create_dir(&copy)?;
            fs::set_permissions(&copy, permissions)?;
            mirror(&entry.path(), &copy, names, false, budget)?;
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
