//! Reports in headless Chromium.

use std::process::Command;

use crate::init::started;
use crate::report::{assessed, page, page_of, plate_page, unruly};
use crate::support::Project;

const FLAGS: &str = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
                     --disable-component-update --disable-sync --enable-logging=stderr --dump-dom";

/// What the browser writes to its console while it opens the page in a frame of this width.
fn console(page: &str, width: usize) -> Vec<String> {
    // A headless window is never as narrow as a telephone, but a frame can be.
    let window = format!("<!DOCTYPE html><iframe src=page.html width={width} height=900></iframe>");
    let folder = Project::empty().with("page.html", page).with("window.html", window);
    let is_root = Command::new("id").arg("-u").output().unwrap().stdout == b"0\n";
    let output = Command::new("chromium")
        .args(FLAGS.split(' ').chain(is_root.then_some("--no-sandbox")))
        .arg(format!("--user-data-dir={}", folder.path("profile").display()))
        .arg(format!("file://{}", folder.path("window.html").display()))
        .output()
        .expect("this test needs `chromium`");
    let log = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{log}");
    log.lines()
        .filter(|line| line.contains(":CONSOLE"))
        .map(|line| line.split_once("] ").unwrap().1.into())
        .collect()
}

/// The page under its own policy, but for one script that checks its layout. The policy forbids
/// every request, and the browser logs each that it refuses: so a silent console means that there was none.
fn faults(page: &str, width: usize) -> Vec<String> {
    assert!(page.contains("content=\"default-src 'none';"));
    let script = format!("<script nonce=test>{}</script></body>", include_str!("layout.js"));
    let page = page.replacen("default-src 'none';", "default-src 'none'; script-src 'nonce-test';", 1);
    let (done, faults): (Vec<String>, _) = console(&page.replace("</body>", &script), width)
        .into_iter()
        .partition(|line| line.starts_with("\"checked\""));
    assert_eq!(done.len(), 1, "the check did not finish: {faults:?}");
    faults
}

#[test]
#[ignore = "needs chromium"]
fn reports_open_without_errors_requests_or_overlaps() {
    let sweep = ["--set", "repeat=20", "--set", "sweep={noise.X: [0.02, 0.05, 0.2]}"];
    let pages = [
        page(&started("fed-batch"), &[]),
        page(&started("rate-law"), &[]),
        page(&started("study"), &sweep),
        page(&unruly(), &[]),
        assessed(),
        plate_page(8, 12, "each"),
        page_of("pipelines/lipase.yaml", &[]),
    ];
    for (at, page) in pages.iter().enumerate() {
        for width in [360, 1280] {
            assert_eq!(faults(page, width), [""; 0], "page {at} at {width} px");
        }
    }
}

#[test]
#[ignore = "needs chromium"]
fn the_check_sees_a_request_and_a_page_that_is_too_wide() {
    let spoilt =
        page(&started("batch"), &[]).replace("<main>", "<main><img src=local.png><hr style=width:900px>");
    let faults = faults(&spoilt, 360).join("\n");
    assert!(faults.contains("local.png") && faults.contains("scrolls sideways"), "{faults}");
}
