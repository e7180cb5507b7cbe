//! From the names in tiers and calipers to the experiment's columns.

use qfr_engine::wording::quoted;

use crate::error::{Result, usage};
use crate::input::units::Loaded;

/// The columns of each tier. The engine's own column, cluster size, joins the first.
pub(crate) fn tiers(tiers: &[Vec<String>], loaded: &Loaded) -> Result<Vec<Vec<usize>>> {
    let of_tier = |names: &Vec<String>| loaded.encoding.columns_from(names, "--tier");
    let mut columns = tiers.iter().map(of_tier).collect::<Result<Vec<_>, _>>()?;
    if let Some(first) = columns.first_mut() {
        first.extend(loaded.encoding.columns().len()..loaded.experiment.columns().len());
    }
    Ok(columns)
}

/// Each column's limit, or none if there are no `calipers`. One without a name is for every covariate
/// that has none of its own.
pub(crate) fn calipers(calipers: &[String], loaded: &Loaded) -> Result<Vec<f64>> {
    let columns = loaded.experiment.columns();
    let mut limits = vec![None; columns.len()];
    let mut usual = None;
    for caliper in calipers {
        let (name, limit) =
            caliper.rsplit_once('=').map_or((None, &caliper[..]), |(name, limit)| (Some(name.trim()), limit));
        let malformed = || {
            usage(format!(
                "--caliper takes limits above 0, such as 0.1 or age=0.05,income=0.1, and not {}; for exact balance use --blocks",
                quoted(caliper)
            ))
        };
        let limit =
            limit.trim().parse().ok().filter(|limit: &f64| *limit > 0.0 && limit.is_finite()).ok_or_else(malformed)?;
        let Some(name) = name else {
            if usual.replace(limit).is_some() {
                return Err(usage(
                    "--caliper takes one limit without a name; name the others, as in age=0.05, and use a decimal point",
                ));
            }
            continue;
        };
        // A covariate's name stands for all its columns, but one column can be named too.
        let named = loaded.encoding.columns_from(&[name.to_owned()], "--caliper, among the covariates");
        let named = named.or_else(|unknown| {
            columns.iter().position(|column| column == name).map(|only| vec![only]).ok_or(unknown)
        })?;
        for column in named {
            if limits[column].replace(limit).is_some() {
                return Err(usage(format!("--caliper gives {} more than one limit", quoted(&columns[column]))));
            }
        }
    }
    let limit_of = |(column, own): (usize, Option<f64>)| {
        own.or(usual.filter(|_| column < loaded.encoding.columns().len())).unwrap_or(f64::INFINITY)
    };
    Ok(if calipers.is_empty() { Vec::new() } else { limits.into_iter().enumerate().map(limit_of).collect() })
}
