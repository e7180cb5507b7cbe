//! How the arms of one assignment differ on covariates, as a paper's first table shows it.

mod joint_test;

use ndarray::ArrayView2;
use qfr_engine::{BaseDesign, Covariates, Experiment};
use serde::Serialize;

pub use self::joint_test::BalanceTest;
use crate::{Analysis, Error};

/// One covariate column in each arm, among the rows that have a value.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CovariateBalance {
    /// Its name.
    pub column: String,
    /// Each arm, with the control first.
    pub by_arm: Vec<ArmBalance>,
    /// The largest in size of the arms' standardized differences from the control, if any arm has one.
    pub standardized_difference: Option<f64>,
}

/// One covariate column in one arm.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ArmBalance {
    /// Its label, which is empty if the arms were given none.
    pub arm: String,
    /// The number of its rows that have a value.
    pub units: usize,
    /// Their mean. Where blocks differ in their arms' shares, each row is weighted by the inverse of its chance.
    pub mean: Option<f64>,
    /// Their standard deviation.
    pub sd: Option<f64>,
    /// How many are 1, if every value is 0 or 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub count: Option<usize>,
    /// Its mean less the control's, over the root of the mean of their two variances.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub standardized_difference: Option<f64>,
    /// What that difference was divided by.
    #[doc(hidden)]
    #[serde(skip)]
    pub divisor: f64,
}

/// A row's arm, and its weight in that arm's mean.
type Place = (usize, f64);

/// One arm's weighted sums of a column, measured from its first value so that they stay small.
#[derive(Clone, Copy, Default)]
struct Sums {
    origin: f64,
    units: usize,
    ones: usize,
    zeros: usize,
    weight: f64,
    total: f64,
    squares: f64,
}

impl Sums {
    fn add(&mut self, value: f64, weight: f64) {
        if self.units == 0 {
            self.origin = value;
        }
        self.units += 1;
        self.ones += usize::from(value == 1.0);
        self.zeros += usize::from(value == 0.0);
        self.weight += weight;
        self.total += weight * (value - self.origin);
        self.squares += weight * (value - self.origin).powi(2);
    }

    fn mean(&self) -> Option<f64> {
        (self.units > 0).then(|| self.origin + self.total / self.weight)
    }

    fn variance(&self) -> Option<f64> {
        let units = self.units as f64;
        let mean_square = (self.squares / self.weight - (self.total / self.weight).powi(2)).max(0.0);
        (self.units > 1).then(|| mean_square * units / (units - 1.0))
    }
}

impl CovariateBalance {
    /// The balance of each column that `experiment` balances, under these `arms`. For each column, `missing` marks the
    /// units whose value was imputed; a list that is short or absent marks none.
    #[doc(hidden)]
    pub fn of_design(
        experiment: &Experiment,
        arms: &[u8],
        labels: &[String],
        missing: &[Vec<bool>],
    ) -> Result<Vec<Self>, qfr_engine::Error> {
        let base = experiment.base();
        let covariates = experiment.covariates();
        let places = places(base, &base.arms_of_clusters(arms)?);
        let of_units: Vec<Place> = base.cluster_of_unit().iter().map(|&cluster| places[cluster]).collect();
        let mut all = Self::of_each(covariates.names(), covariates.values(), &of_units, missing, (base.arms(), labels));

        // The engine's own last column, cluster size, is averaged over clusters.
        let mut sizes = ndarray::Array2::zeros((base.clusters(), 1));
        base.cluster_of_unit().iter().for_each(|&cluster| sizes[[cluster, 0]] += 1.0);
        let own_columns = &experiment.columns()[covariates.names().len()..];
        all.extend(Self::of_each(own_columns, sizes.view(), &places, &[], (base.arms(), labels)));
        Ok(all)
    }

    fn of_each(
        names: &[String],
        values: ArrayView2<f64>,
        places: &[Place],
        missing: &[Vec<bool>],
        (arms, labels): (usize, &[String]),
    ) -> Vec<Self> {
        let mut sums = vec![vec![Sums::default(); names.len()]; arms];
        for (row, (values, &(arm, weight))) in values.rows().into_iter().zip(places).enumerate() {
            for (column, (sums, &value)) in sums[arm].iter_mut().zip(values).enumerate() {
                if !is_missing(missing, row, column) {
                    sums.add(value, weight);
                }
            }
        }
        let of_column = |(column, name): (usize, &String)| {
            Self::new(name, &sums.iter().map(|arm| arm[column]).collect::<Vec<_>>(), labels)
        };
        names.iter().enumerate().map(of_column).collect()
    }

    fn new(name: &str, arms: &[Sums], labels: &[String]) -> Self {
        let is_binary = arms.iter().all(|arm| arm.ones + arm.zeros == arm.units);
        let control = &arms[0];
        let describe = |(number, arm): (usize, &Sums)| {
            let gap = arm.mean().zip(control.mean()).map(|(own, control)| own - control);
            let spread = (0.5 * (arm.variance().unwrap_or(0.0) + control.variance().unwrap_or(0.0))).sqrt();
            // Two arms that are each constant have only the spread between them, which is half their gap.
            let divisor = if spread > 0.0 { spread } else { 0.5 * gap.unwrap_or(0.0).abs() };
            let standardized = |gap: f64| if gap.abs() <= 1e-12 * divisor { 0.0 } else { gap / divisor };
            ArmBalance {
                arm: labels.get(number).cloned().unwrap_or_default(),
                units: arm.units,
                mean: arm.mean(),
                sd: arm.variance().map(f64::sqrt),
                count: is_binary.then_some(arm.ones),
                standardized_difference: gap.filter(|_| number > 0).map(standardized),
                divisor,
            }
        };
        let by_arm: Vec<ArmBalance> = arms.iter().enumerate().map(describe).collect();
        let largest =
            by_arm.iter().filter_map(|arm| arm.standardized_difference).max_by(|a, b| a.abs().total_cmp(&b.abs()));
        Self { column: name.to_owned(), by_arm, standardized_difference: largest }
    }

    /// Whether the means of a trial with this `base` design are weighted, since its blocks differ in their arms'
    /// shares by more than rounding.
    #[doc(hidden)]
    pub fn is_weighted(base: &BaseDesign) -> bool {
        let shares: Vec<f64> = base.arm_sizes().iter().map(|&size| size as f64 / base.clusters() as f64).collect();
        base.block_sizes().iter().enumerate().any(|(block, &size)| {
            base.block_counts(block)
                .iter()
                .zip(&shares)
                .any(|(&count, share)| (count as f64 - share * size as f64).abs() >= 1.0)
        })
    }
}

impl Analysis<'_> {
    /// The balance of each of `covariates`, which have a value for each row. For each column, `missing` marks the rows
    /// that lack it; a list that is short or absent marks none.
    ///
    /// # Errors
    /// If the covariates do not have one value for each row.
    pub fn balance(&self, covariates: &Covariates, missing: &[Vec<bool>]) -> Result<Vec<CovariateBalance>, Error> {
        self.check_settings()?;
        self.check_length("the covariates", covariates.values().nrows())?;
        let base = self.design().experiment().base();
        let places = places(base, &base.arms_of_clusters(self.arms())?);
        let of_rows: Vec<Place> = self.rows.cluster_of_row.iter().map(|&cluster| places[cluster]).collect();
        Ok(CovariateBalance::of_each(
            covariates.names(),
            covariates.values(),
            &of_rows,
            missing,
            (base.arms(), &self.labels.arms),
        ))
    }
}

fn is_missing(missing: &[Vec<bool>], row: usize, column: usize) -> bool {
    missing.get(column).and_then(|marks| marks.get(row)).is_some_and(|&mark| mark)
}

/// The place of each cluster's rows.
fn places(base: &BaseDesign, cluster_arms: &[u8]) -> Vec<Place> {
    let is_weighted = CovariateBalance::is_weighted(base);
    let place = |(&block, &arm): (&usize, &u8)| {
        let arm = usize::from(arm);
        let inverse_chance = base.block_sizes()[block] as f64 / base.block_counts(block)[arm] as f64;
        (arm, if is_weighted { inverse_chance } else { 1.0 })
    };
    base.block_of_cluster().iter().zip(cluster_arms).map(place).collect()
}
