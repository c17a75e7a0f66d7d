//! Links the command at a fixed address on x86-64 Linux.
//!
//! Its libraries hold some 70,000 pointers that the loader would otherwise adjust at every start,
//! which takes longer than a small fit. The library, and the programs that use it, are not affected.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let features = std::env::var("CARGO_CFG_TARGET_FEATURE").unwrap_or_default();
    if std::env::var("TARGET").is_ok_and(|target| target == "x86_64-unknown-linux-gnu")
        && !features.contains("crt-static")
    {
        println!("cargo::rustc-link-arg-bins=-no-pie");
    }
}
