//! Tables in, covariate encoding, and the design record.
