//! Lays out and prints the pages in headless Chromium. They are left in `target/tmp` to look at.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};
use std::{env, fs, io, thread};

use qfr_engine::Run;
use qfr_inference::{Alternative, Analysis, Outcome};
use qfr_report::AnalysisReport;

use crate::support::*;

const PATIENCE: Duration = Duration::from_secs(180);
const FLAGS: [&str; 9] = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--hide-scrollbars",
    // The measuring page reads the report in its frame.
    "--allow-file-access-from-files",
];

#[test]
fn pages_fit_a_phone_and_print() {
    let Some(browser) = find_browser() else {
        assert!(env::var_os("QFR_REQUIRE_BROWSER").is_none(), "QFR_REQUIRE_BROWSER is set, but no Chromium is on PATH");
        // Not eprintln!, whose output the test harness hides.
        writeln!(io::stderr(), "skipped the browser test: no chromium, chromium-browser or google-chrome on PATH")
            .unwrap();
        return;
    };
    let awkward = design(named(&awkward_names(), 60), halves(60), |rule| rule.accept(0.2));
    let wide = design(covariates(300, 250), halves(300), |rule| rule.accept(0.1));
    let mut outcomes = findings(&awkward, &["score"], |analysis| analysis);
    outcomes.extend(findings(&awkward, &awkward_names()[3..4], |analysis| analysis.alternative(Alternative::Greater)));
    // Small effects have the most digits, and so make the widest table.
    let draw = awkward.assign(42, &Run::default()).unwrap();
    let rates =
        noise(50, 60).into_iter().zip(draw.assignment()).map(|(error, &arm)| 0.02 * (error - 2.0 * f64::from(arm)));
    let rates = [Outcome::new("rate", rates.collect())];
    outcomes.extend(Analysis::new(&awkward, draw.assignment()).unwrap().run(&rates, &Run::default()).unwrap());
    let analysis = AnalysisReport::new(&awkward, &outcomes).digest(&"0123abcd".repeat(8)).render();

    for (name, page, plots, sheets) in [
        ("design", design_page(&awkward), 4, 2..=4),
        ("wide", design_page(&wide), 5, 6..=14),
        ("analysis", analysis, 10, 3..=8),
    ] {
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("report-pages").join(name);
        if folder.exists() {
            fs::remove_dir_all(&folder).unwrap();
        }
        fs::create_dir_all(&folder).unwrap();
        fs::write(folder.join("page.html"), page).unwrap();
        fs::write(folder.join("phone.html"), include_str!("phone.html")).unwrap();

        let measured = open(&browser, &folder, "--dump-dom", "phone.html");
        let verdict = measured.split("id=\"verdict\">").nth(1).and_then(|rest| rest.split('<').next());
        assert_eq!(verdict, Some(&*format!("width 375, {plots} plots, faults []")), "{name}");

        open(&browser, &folder, &format!("--print-to-pdf={}", folder.join("page.pdf").display()), "page.html");
        let pdf = String::from_utf8_lossy(&fs::read(folder.join("page.pdf")).unwrap()).into_owned();
        let printed = pdf.matches("/Type /Page").count() - pdf.matches("/Type /Pages").count();
        assert!(pdf.starts_with("%PDF") && sheets.contains(&printed), "{name} printed on {printed} sheets");
    }
}

fn find_browser() -> Option<PathBuf> {
    let names = ["chromium", "chromium-browser", "google-chrome"].map(|name| name.to_owned() + env::consts::EXE_SUFFIX);
    let path = env::var_os("PATH")?;
    env::split_paths(&path).flat_map(|folder| names.clone().map(|name| folder.join(name))).find(|file| file.is_file())
}

/// What the browser prints when it does `action` to `file`.
fn open(browser: &Path, folder: &Path, action: &str, file: &str) -> String {
    let [output, errors] = ["stdout.txt", "stderr.txt"].map(|name| folder.join(name));
    let mut child = Command::new(browser)
        .args(FLAGS)
        .args(is_root(folder).then_some("--no-sandbox"))
        .arg(format!("--user-data-dir={}", folder.join("profile").display()))
        .arg(action)
        .arg(folder.join(file))
        .stdout(fs::File::create(&output).unwrap())
        .stderr(fs::File::create(&errors).unwrap())
        .spawn()
        .unwrap();
    let start = Instant::now();
    while child.try_wait().unwrap().is_none() {
        if start.elapsed() > PATIENCE {
            child.kill().unwrap();
        }
        thread::sleep(Duration::from_millis(50));
    }
    assert!(child.wait().unwrap().success(), "the browser failed or hung: {}", fs::read_to_string(errors).unwrap());
    fs::read_to_string(output).unwrap()
}

/// Chromium will not start as root with its sandbox on. `own_folder` was made by this process.
#[cfg(unix)]
fn is_root(own_folder: &Path) -> bool {
    std::os::unix::fs::MetadataExt::uid(&fs::metadata(own_folder).unwrap()) == 0
}

#[cfg(not(unix))]
fn is_root(_: &Path) -> bool {
    false
}
