//! The last step: typed rows, and the views of them that have a field for each method.

pub(crate) mod findings;
pub(crate) mod row;
pub(crate) mod scale;
pub(crate) mod summary;
