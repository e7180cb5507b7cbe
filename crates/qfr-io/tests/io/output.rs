//! Output that is whole or absent.

use std::{fs, io, path::Path};

use qfr_io::{OutputDir, Result, check_file, write_assignments, write_file};
use tempfile::tempdir;

use crate::support::*;

fn save(path: &Path, force: bool, text: &str) -> Result<()> {
    let mut output = OutputDir::create(path, force)?;
    output.write("a", |writer| writer.write_all(text.as_bytes()))?;
    output.write("b", |writer| writer.write_all(text.as_bytes()))?;
    output.commit()
}

fn listing(folder: &Path) -> Vec<String> {
    let mut names: Vec<_> =
        fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

fn text(path: impl AsRef<Path>) -> String {
    fs::read_to_string(path).unwrap()
}

fn full_disk(writer: &mut dyn io::Write) -> io::Result<()> {
    writer.write_all(b"half")?;
    Err(io::ErrorKind::StorageFull.into())
}

#[test]
fn formulas_are_guarded_and_numbers_are_not() {
    let mut bytes = Vec::new();
    write_assignments(
        &mut bytes,
        "@id",
        &strings(&["=1+1", "-3", "'t", "'=x", "a,\"b\""]),
        &["treatment"],
        |row, _| row == 1,
    )
    .unwrap();
    assert_eq!(String::from_utf8(bytes).unwrap(), "'@id,treatment\n'=1+1,0\n-3,1\n't,0\n''=x,0\n\"a,\"\"b\"\"\",0\n");
}

#[test]
fn nothing_appears_before_the_commit() {
    let root = tempdir().unwrap();
    let path = root.path().join("new/trial");
    let mut output = OutputDir::create(&path, false).unwrap();
    assert!(listing(root.path()).is_empty());
    output.write("a", |writer| writer.write_all(b"1")).unwrap();
    assert!(!path.exists());
    output.commit().unwrap();
    assert_eq!((listing(&root.path().join("new")), text(path.join("a"))), (strings(&["trial"]), "1".into()));
}

#[test]
fn force_replaces_the_output_and_keeps_the_rest() {
    // The larger folder is too big to mirror, so it takes the path for systems without an exchange.
    for others in [1, 1001] {
        let root = tempdir().unwrap();
        let path = root.path().join("trial");
        fs::create_dir(&path).unwrap();
        save(&path, false, "old").unwrap();
        fs::create_dir(path.join("notes")).unwrap();
        (0..others).for_each(|index| fs::write(path.join(format!("notes/{index}")), "mine").unwrap());
        assert_refused(save(&path, false, "new"), &["--force"]);
        assert_eq!(text(path.join("a")), "old");

        save(&path.join("."), true, "new").unwrap();
        assert_eq!(["a", "b", "notes/0"].map(|name| text(path.join(name))), ["new", "new", "mine"]);
        assert_eq!(listing(&path), ["a", "b", "notes"]);
        assert_eq!(listing(root.path()), ["trial"]);
    }
}

#[test]
fn a_failed_write_leaves_the_old_output() {
    let root = tempdir().unwrap();
    let path = root.path().join("trial");
    save(&path, false, "old").unwrap();
    let mut output = OutputDir::create(&path, true).unwrap();
    output.write("a", |writer| writer.write_all(b"new")).unwrap();
    assert_refused(output.write("b", full_disk), &["cannot write"]);
    drop(output);
    assert_refused(write_file(path.join("b"), true, full_disk), &["cannot write"]);
    assert_eq!([text(path.join("a")), text(path.join("b"))], ["old", "old"]);
    assert_eq!((listing(root.path()), listing(&path)), (strings(&["trial"]), strings(&["a", "b"])));
}

#[test]
fn the_later_of_two_runs_is_refused() {
    let root = tempdir().unwrap();
    let path = root.path().join("trial");
    let mut late = OutputDir::create(&path, false).unwrap();
    late.write("a", |writer| writer.write_all(b"late")).unwrap();
    save(&path, false, "early").unwrap();
    assert_refused(late.commit(), &["--force"]);
    assert_eq!(text(path.join("a")), "early");
}

#[test]
fn a_file_needs_force_to_be_replaced() {
    let root = tempdir().unwrap();
    let path = root.path().join("new/draws.csv");
    write_file(&path, false, |writer| writer.write_all(b"1")).unwrap();
    assert_refused(check_file(&path, false), &["--force"]);
    assert_refused(check_file(root.path(), true), &["folder"]);
    assert_refused(OutputDir::create(&path, true), &["as a file"]);
    write_file(&path, true, |writer| writer.write_all(b"2")).unwrap();
    assert_eq!(text(&path), "2");
}

#[cfg(unix)]
#[test]
fn links_are_followed_and_the_folder_keeps_its_identity() {
    use std::os::unix::fs::{MetadataExt, symlink};

    let root = tempdir().unwrap();
    let (link, real) = (root.path().join("link"), root.path().join("real"));
    symlink("real", &link).unwrap();
    save(&link, false, "old").unwrap();
    let inode = real.metadata().unwrap().ino();
    save(&link, true, "new").unwrap();
    assert!(link.is_symlink());
    assert_eq!((text(real.join("a")), real.metadata().unwrap().ino()), ("new".into(), inode));
}
