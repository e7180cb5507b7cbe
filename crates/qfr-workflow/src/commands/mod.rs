//! One function for each command, with its result and its text.

pub(crate) mod assign;
pub(crate) mod balance;
pub(crate) mod compare;
pub(crate) mod draws;
pub(crate) mod extend;
pub(crate) mod infer;
pub(crate) mod plan;
pub(crate) mod verify;
