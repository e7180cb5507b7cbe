//! Laws and root-finding.

pub(crate) mod distributions;
pub(crate) mod roots;
