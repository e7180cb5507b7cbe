//! Chooses the solver: OpenBLAS where pkg-config finds it, pure Rust otherwise.

fn main() {
    println!("cargo::rustc-check-cfg=cfg(openblas)");
    println!("cargo::rerun-if-changed=build.rs");
    let linux = std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|os| os == "linux");
    let is_wanted = std::env::var_os("CARGO_FEATURE_OPENBLAS").is_some();
    if is_wanted && linux && pkg_config::Config::new().probe("openblas").is_ok() {
        println!("cargo::rustc-cfg=openblas");
    }
}
