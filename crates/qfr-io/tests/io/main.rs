//! Tests of reading, encoding and writing, through the public API.

mod coefficients;
mod columns;
mod delimited;
mod encoding;
mod formats;
mod output;
mod properties;
mod support;
mod units;
