//! The second step: each randomized unit's sums, and the estimate and variance that they give.

pub(crate) mod arm;
pub(crate) mod blocks;
pub(crate) mod by_arm;
pub(crate) mod neyman;
pub(crate) mod pooled;
pub(crate) mod sample;
pub(crate) mod series;
pub(crate) mod standardization;
