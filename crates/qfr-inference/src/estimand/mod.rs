//! The first step of the route: what is estimated, fixed before any estimate is made.

pub(crate) mod averaging;
pub(crate) mod contrast;
pub(crate) mod rows;
pub(crate) mod sides;
pub(crate) mod statement;
pub(crate) mod target;
