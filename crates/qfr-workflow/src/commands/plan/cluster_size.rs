//! The people that each row will have, when the table has one row for each cluster.

use qfr_engine::wording::named;
use qfr_io::Request;

use crate::control::Job;
use crate::error::{Error, Result, check_exclusive, usage};
use crate::input::units::Loaded;
use crate::{Data, PlanSettings};

/// The sizes in design order, if `--cluster-size` was given.
pub(super) fn read(data: &Data, loaded: &Loaded, settings: &PlanSettings, job: &mut Job) -> Result<Option<Vec<f64>>> {
    let Some(given) = &settings.cluster_size else { return Ok(None) };
    check_exclusive(
        ("--cluster-size", true),
        ("--clusters that have several rows, whose sizes the table shows", loaded.experiment.base().is_clustered()),
    )?;
    let units = &loaded.units;
    if let Ok(size) = given.trim().parse::<f64>() {
        if !(1.0..=1e12).contains(&size) {
            return Err(usage(format!(
                "--cluster-size {given}: expected a number of people from 1 up, or a column of them"
            )));
        }
        return Ok(Some(vec![size; units.ids().len()]));
    }
    if !data.can_be_read_again() {
        return Err(usage("--cluster-size takes a column only from a file; save the table as one, or give a number"));
    }
    let table = data.read(&settings.design.table.options()?, &Request::new().numbers([given]), job)?;
    let [(name, sizes)] = table.numbers() else { return Err(usage("--cluster-size must name one column")) };
    let wrong =
        named(units.ids().iter().zip(sizes).filter(|(_, size)| !(1.0..=1e12).contains(*size)).map(|(id, _)| id));
    if !wrong.is_empty() {
        return Err(Error::Mismatch(format!(
            "--cluster-size {} is missing or under 1 for ID {wrong}; give each cluster its number of people",
            named([name])
        )));
    }
    Ok(Some(units.to_design_order(sizes)))
}
