//! What a reader met in a column that the user may need to know.

/// One such thing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Remark {
    /// The `#NULL!` that SPSS exports for a missing value.
    SpssNull,
    /// An SPSS date or time that the file declares to be missing.
    MissingTime,
    /// An SPSS time that rounds to another value than it is cut to.
    RoundedTime,
    /// SPSS text whose encoding the file does not name in the usual way.
    OtherEncoding,
    /// R's lengths of time in a unit other than days.
    ConvertedToDays,
    /// A pandas category of floating-point numbers, which Python spells as `1.0`.
    FloatLevels,
    /// A Parquet column of text, of which the file does not say that it is a category.
    StoredAsText,
}

impl Remark {
    /// The least in order.
    pub(crate) const FIRST: Self = Self::SpssNull;

    /// The code and the text of a notice, if it always calls for one.
    pub(crate) fn notice(self) -> Option<(&'static str, &'static str)> {
        match self {
            Self::SpssNull => {
                Some(("null-is-missing", "#NULL!, which SPSS writes for a missing value, is read as missing"))
            }
            Self::ConvertedToDays => Some(("duration-in-days", "its lengths of time are read in days")),
            _ => None,
        }
    }

    /// What releases before 0.3.0 did with such a column, if that gave other values.
    pub(crate) fn earlier_reading(self) -> Option<&'static str> {
        match self {
            Self::MissingTime => Some("it kept as data the dates and times that the file declares missing"),
            Self::RoundedTime => Some("it cut times short, so that some were up to a millisecond early"),
            Self::OtherEncoding => Some("it decoded the text in another encoding, which garbled letters outside ASCII"),
            Self::ConvertedToDays => Some("it took lengths of time in their own unit, and they are now in days"),
            Self::SpssNull | Self::FloatLevels | Self::StoredAsText => None,
        }
    }
}
