//! The pages, as a reader and a browser see them.

mod analysis;
mod browser;
mod design;
mod realistic;
mod support;
mod words;
