//! Copies of files that are about to be replaced, and could not be made again.

use std::{
    fs::{self, File},
    io,
    path::Path,
};

use super::{sync_folder, system};

/// If any of `names` in `target` differs from its successor in `staging`, copies them all to names such as
/// `design.replaced-1.json`, and gives those names. The caller holds the folder's lock.
pub(super) fn keep(staging: &Path, target: &Path, names: &[&str]) -> io::Result<Vec<String>> {
    let existing: Vec<&str> = names.iter().copied().filter(|name| target.join(name).is_file()).collect();
    let mut differs = false;
    for name in &existing {
        differs = differs || fs::read(target.join(name))? != fs::read(staging.join(name))?;
    }
    if !differs {
        return Ok(Vec::new());
    }
    let mut number = 1;
    while names.iter().any(|name| target.join(numbered(name, number)).symlink_metadata().is_ok()) {
        number += 1;
    }
    let mut copies = Vec::new();
    for name in existing {
        let original = target.join(name);
        let copy_name = numbered(name, number);
        let staged = staging.join(&copy_name);
        let mut copy = File::create_new(&staged)?;
        system::copy_permissions(&original, &copy)?;
        io::copy(&mut File::open(&original)?, &mut copy)?;
        system::sync_file(&copy)?;
        drop(copy);
        fs::rename(&staged, target.join(&copy_name))?;
        copies.push(copy_name);
    }
    sync_folder(target);
    Ok(copies)
}

fn numbered(name: &str, number: u32) -> String {
    match name.rsplit_once('.') {
        Some((stem, extension)) => format!("{stem}.replaced-{number}.{extension}"),
        None => format!("{name}.replaced-{number}"),
    }
}
