//! The files and the pieces of text that several commands write.

pub(crate) mod folder;
pub(crate) mod summary;
pub(crate) mod table_file;
pub(crate) mod text;
