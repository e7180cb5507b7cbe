//! `cargo xtask`: the demo, the benchmarks and the studies.

fn main() {}
