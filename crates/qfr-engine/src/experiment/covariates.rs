use ndarray::{Array2, ArrayView2};

use crate::error::{Error, check_length, check_range};

/// Named numeric columns with one row per unit, each on its own scale of measurement.
///
/// ```
/// use qfr_engine::Covariates;
///
/// let covariates = Covariates::from_columns([("age", vec![31.0, 45.0, 52.0]), ("smokes", vec![0.0, 1.0, 0.0])])?;
/// assert_eq!(covariates.values().dim(), (3, 2));
/// assert_eq!(covariates.values()[[2, 0]], 52.0);
///
/// // A missing value must be filled in first.
/// assert!(Covariates::from_columns([("age", vec![31.0, f64::NAN])]).is_err());
/// # Ok::<(), qfr_engine::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Covariates {
    names: Vec<String>,
    values: Array2<f64>,
}

impl Covariates {
    /// From a units × columns matrix. With no columns, only complete randomization is possible.
    ///
    /// # Errors
    /// If there is not one name per column, or a value is not finite.
    pub fn new(names: Vec<String>, values: Array2<f64>) -> Result<Self, Error> {
        check_length("covariate names", values.ncols(), names.len())?;
        let is_sound = |value: &f64| value.abs() < 1e290;
        // This first pass has no branch, so a large table that is sound is checked quickly.
        if values.fold(true, |are_sound, value| are_sound & is_sound(value)) {
            return Ok(Self { names, values });
        }
        for ((row, column), &value) in values.indexed_iter() {
            let cell = format_args!("covariate '{}' of unit {}", names[column], row + 1);
            check_range(cell, value, is_sound(&value), "finite and under 1e290 in size")?;
        }
        Ok(Self { names, values })
    }

    /// From pairs of a name and its values.
    ///
    /// # Errors
    /// If the columns differ in length, or a value is not finite.
    pub fn from_columns(columns: impl IntoIterator<Item = (impl Into<String>, Vec<f64>)>) -> Result<Self, Error> {
        let (names, columns): (Vec<String>, Vec<Vec<f64>>) =
            columns.into_iter().map(|(name, values)| (name.into(), values)).unzip();
        let units = columns.first().map_or(0, Vec::len);
        for column in &columns {
            check_length("values in a covariate", units, column.len())?;
        }
        Self::new(names, Array2::from_shape_fn((units, columns.len()), |(row, column)| columns[column][row]))
    }

    /// The columns' names.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The units × columns matrix.
    pub fn values(&self) -> ArrayView2<'_, f64> {
        self.values.view()
    }
}
