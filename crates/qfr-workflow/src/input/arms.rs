//! From the arms' settings to their names and sizes, and from a table's columns to its units' arms.

use qfr_engine::wording::{count, listed, quoted};
use qfr_engine::{BaseDesign, BaseDesignBuilder, Error as DesignError};
use qfr_inference::Estimand;
use qfr_io::{ArmColumn, ArmNames, Request, Table, Units};

use crate::control::Job;
use crate::error::{Error, Result, check_at_most_one, check_exclusive, check_needs, usage};
use crate::{ArmSettings, Comparisons, UnitSettings};

impl ArmSettings {
    /// The arms' names, once the settings are known to go together.
    pub(crate) fn names(&self, units: &UnitSettings) -> Result<ArmNames> {
        self.check_ranges()?;
        check_exclusive(("--arms", !self.arms.is_empty()), ("--factors", !self.factors.is_empty()))?;
        let names = match (&self.arms[..], &self.factors[..]) {
            ([], []) => ArmNames::default(),
            ([], factors) => ArmNames::factorial(factors)?,
            (labels, _) => ArmNames::labelled(labels)?,
        };
        let for_any_arms = [("--sizes", !self.sizes.is_empty()), ("--shares", !self.shares.is_empty())];
        check_at_most_one(&[&self.for_two_arms()[..], &for_any_arms].concat())?;
        check_needs(("--share-column", self.share_column.is_some()), ("--blocks", !units.blocks.is_empty()))?;
        Ok(names)
    }

    fn for_two_arms(&self) -> [(&'static str, bool); 3] {
        [
            ("--treated", self.treated.is_some()),
            ("--share", self.share.is_some()),
            ("--share-column", self.share_column.is_some()),
        ]
    }

    /// Refuses sizes that do not suit this many arms, and warns of a control that seems misplaced.
    pub(crate) fn check_fits(&self, names: &ArmNames, job: &mut Job) -> Result<()> {
        let arms = names.labels().len();
        if let Some((flag, _)) = self.for_two_arms().iter().find(|(_, is_given)| *is_given && arms > 2) {
            return Err(usage(format!("{flag} is for two arms; give the {arms} arms their --sizes or --shares")));
        }
        for (flag, length) in [("--sizes", self.sizes.len()), ("--shares", self.shares.len())] {
            if length != 0 && length != arms {
                let remedy = if names.is_named() { "" } else { "; name more with --arms" };
                let labels = listed(names.labels());
                return Err(usage(format!(
                    "{flag} needs one number for each of the {arms} arms, {labels}, but has {length}{remedy}"
                )));
            }
        }
        if let Some(label) = names.likelier_control().filter(|_| !self.arms.is_empty()) {
            let [first, label] = [&names.labels()[0], label].map(|label| quoted(label));
            job.warn(
                "control-not-first",
                format!("the first of --arms is the control, so that is {first} and not {label}"),
            );
        }
        Ok(())
    }

    /// `request`, with the column of shares.
    pub(crate) fn request(&self, request: Request) -> Request {
        request.labels(&self.share_column)
    }

    /// Each unit's treated share in the file's order, or none if one share serves all.
    pub(crate) fn block_shares(&self, table: &Table) -> Result<Vec<f64>> {
        self.share_column.as_ref().map_or(Ok(Vec::new()), |column| Ok(table.shares(column)?))
    }

    /// The base design. `seed` rounds blocks that do not divide evenly.
    pub(crate) fn allocate(
        &self,
        units: &Units,
        names: &ArmNames,
        block_shares: &[f64],
        seed: u64,
    ) -> Result<BaseDesign> {
        let builder = self.declare(units.base(), names, &in_design_order(units, block_shares));
        builder.build(seed).map_err(|error| name_empty_arm(error, names))
    }

    fn declare(&self, base: BaseDesignBuilder, names: &ArmNames, block_shares: &[f64]) -> BaseDesignBuilder {
        match (self.treated, self.share) {
            (Some(count), _) => base.treated(count),
            (_, Some(share)) => base.share(share),
            _ if !block_shares.is_empty() => base.block_shares(block_shares.to_vec()),
            _ if !self.sizes.is_empty() => base.sizes(self.sizes.clone()),
            _ if !self.shares.is_empty() => base.shares(self.shares.clone()),
            _ => base.shares(vec![1.0; names.labels().len()]),
        }
    }

    /// Refuses stated sizes that the `observed` arms contradict. Each block may round a share either way.
    pub(crate) fn check_observed(&self, observed: &BaseDesign, block_shares: &[f64]) -> Result<()> {
        let sizes = observed.arm_sizes();
        let blocks = observed.block_sizes();
        let is_near =
            |size: usize, share: f64| (size as f64 - share * observed.clusters() as f64).abs() < blocks.len() as f64;
        let total_share: f64 = self.shares.iter().sum();
        let fits_block = |(&share, &cluster): (&f64, &usize)| {
            let block = observed.block_of_cluster()[cluster];
            (observed.block_treated()[block] as f64 - share * blocks[block] as f64).abs() < 1.0
        };
        let agreements = [
            ("--treated", self.treated.is_none_or(|treated| treated == sizes[1])),
            ("--share", self.share.is_none_or(|share| is_near(sizes[1], share))),
            ("--sizes", self.sizes.is_empty() || self.sizes == sizes),
            ("--shares", self.shares.iter().zip(&sizes).all(|(share, &size)| is_near(size, share / total_share))),
            ("--share-column", block_shares.iter().zip(observed.cluster_of_unit()).all(fits_block)),
        ];
        let Some((flag, _)) = agreements.iter().find(|(_, agrees)| !agrees) else { return Ok(()) };
        let sizes: Vec<String> = sizes.iter().map(|&size| count(size as u64)).collect();
        Err(Error::Mismatch(format!(
            "{flag} does not fit the table, whose arms have the sizes {}. Leave it out to analyse the arms as they are",
            sizes.join(", ")
        )))
    }
}

/// `block_shares` in design order, if there are any.
pub(crate) fn in_design_order(units: &Units, block_shares: &[f64]) -> Vec<f64> {
    if block_shares.is_empty() { Vec::new() } else { units.to_design_order(block_shares) }
}

/// The engine knows arms only by number.
pub(crate) fn name_empty_arm(error: DesignError, names: &ArmNames) -> Error {
    match error {
        DesignError::ArmLeftEmpty { arm, total, what, .. } => Error::Mismatch(format!(
            "the arm {} is left empty, with none of the {total} {what}",
            quoted(&names.labels()[arm])
        )),
        error => error.into(),
    }
}

/// `request`, with the columns of stated `factors`. Only the table tells whether `tone=formal` is itself a column.
pub(crate) fn request_factors(request: Request, factors: &[String]) -> Request {
    factors.iter().fold(request, |request, factor| match factor.split_once('=') {
        Some((column, _)) => request.optional_labels([factor, column]),
        None => request.arms(factor),
    })
}

/// The column of each of the stated `factors`, and its label that is off if that was named.
pub(crate) fn factor_columns<'a>(table: &Table, factors: &'a [String]) -> Result<Vec<(&'a str, Option<&'a str>)>> {
    let column_of = |factor: &'a String| match factor.split_once('=').filter(|_| !table.has_labels(factor)) {
        None => Ok((factor.as_str(), None)),
        Some((column, off)) if table.has_labels(column) => Ok((column, Some(off))),
        Some((column, _)) => Err(Error::Mismatch(format!(
            "--factors names {}, and the table needs one column of that name",
            quoted(column)
        ))),
    };
    factors.iter().map(column_of).collect()
}

/// Each row's arm in `column`, and the labels that it uses, for a trial whose arms have these `names`.
pub(crate) fn read_known(
    table: &Table,
    column: &str,
    control: Option<&str>,
    names: &ArmNames,
    role: ArmColumn,
) -> Result<(Vec<u8>, Vec<String>)> {
    let as_two_arms = || {
        let (treated, labels) = table.two_labels(column, control, role)?;
        Ok((treated.into_iter().map(u8::from).collect(), labels.to_vec()))
    };
    if !names.is_named() {
        return as_two_arms();
    }
    match table.arms_among(column, names) {
        Ok(_) if control.is_some_and(|control| names.position(control) != Some(0)) => {
            Err(Error::Mismatch(format!("the control arm is {}, so leave out --control", quoted(&names.labels()[0]))))
        }
        Ok(arms) => Ok((arms, names.labels().to_vec())),
        // Two arms are often recoded as 0 and 1.
        Err(unknown) if names.labels().len() == 2 => as_two_arms().map_err(|_: Error| unknown.into()),
        Err(unknown) => Err(unknown.into()),
    }
}

/// What is compared among arms with these `names`; nothing if there are only two.
pub(crate) fn estimands(names: &ArmNames, compare: Option<Comparisons>) -> Result<Vec<Estimand>> {
    let arms = names.labels().len();
    check_needs(("--compare", compare.is_some()), ("three or more arms", arms > 2))?;
    Ok(match compare {
        _ if arms == 2 => Vec::new(),
        Some(Comparisons::All) => Estimand::all_pairs(arms),
        None if !names.factors().is_empty() => Estimand::factorial(arms),
        _ => Estimand::against_control(arms),
    })
}
