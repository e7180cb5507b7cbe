//! Run-time choice of vector instructions.

use std::sync::OnceLock;

use fearless_simd::{Level, dispatch};

/// A set of vector instructions that this processor has. No result depends on the choice.
#[derive(Debug, Clone, Copy)]
pub struct Kernel {
    name: &'static str,
    register_bytes: usize,
    level: Level,
}

impl Kernel {
    /// Every kernel that this processor can run, slowest first. The portable one uses what the
    /// target always has: SSE2 on x86-64, NEON on ARM64.
    pub fn available() -> Vec<Self> {
        let portable = Self { name: "portable", register_bytes: 16, level: Level::baseline() };
        #[cfg(target_arch = "x86_64")]
        let wider = [
            Level::new().as_avx2().map(|simd| Self { name: "avx2", register_bytes: 32, level: Level::Avx2(simd) }),
            Level::new().as_avx512().map(|simd| Self {
                name: "avx512",
                register_bytes: 64,
                level: Level::Avx512(simd),
            }),
        ];
        #[cfg(not(target_arch = "x86_64"))]
        let wider = [None];
        std::iter::once(portable).chain(wider.into_iter().flatten()).collect()
    }

    /// The kernel that `QFR_KERNEL` names if this processor has it, else the fastest.
    pub fn current() -> Self {
        static CURRENT: OnceLock<Kernel> = OnceLock::new();
        *CURRENT.get_or_init(|| {
            let kernels = Self::available();
            let asked = std::env::var("QFR_KERNEL").unwrap_or_default();
            let named = kernels.iter().find(|kernel| kernel.name == asked);
            *named.unwrap_or(&kernels[kernels.len() - 1])
        })
    }

    /// `portable`, `avx2` or `avx512`.
    pub fn name(self) -> &'static str {
        self.name
    }

    /// The level to give `fearless_simd`, for qfr's own crates.
    #[doc(hidden)]
    pub fn level(self) -> Level {
        self.level
    }

    pub(crate) fn register_bytes(self) -> usize {
        self.register_bytes
    }

    /// Calls `work` compiled for this kernel. Mark the closure, and what it calls,
    /// `#[inline(always)]`: only inlined code gets the wider instructions.
    #[inline(always)]
    pub fn run<R>(self, work: impl FnOnce() -> R) -> R {
        dispatch!(self.level, _simd => work())
    }
}
