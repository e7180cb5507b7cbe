//! The third step, beside the randomization test: the large-sample intervals, and the one to report.

pub(crate) mod answer;
pub(crate) mod asymptotic;
pub(crate) mod dominance;
pub(crate) mod projection;
pub(crate) mod recommended;
pub(crate) mod score;
pub(crate) mod skew;
pub(crate) mod warnings;
pub(crate) mod waves;
