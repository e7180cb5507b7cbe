//! The two sides of a comparison. Every comparison is analysed as a trial of two arms.

use qfr_engine::{BaseDesign, Design, Error, Experiment, Run};

use crate::Estimand;
use crate::estimand::rows::Rows;
use crate::terms::blocks::{Groups, Part};

/// A comparison's *own* design, which has two arms, and how that lies within the *whole* trial.
#[derive(Debug, Clone)]
pub(crate) struct Sides<'a> {
    pub whole: &'a Design,
    /// The arm of each cluster of the whole trial.
    pub whole_arms: Vec<u8>,
    pub rows: &'a Rows,
    pub estimand: Estimand,
    /// The pairs of a control and a treatment that make up the two sides.
    pub pairs: Vec<[u8; 2]>,
    /// The design under which a test redraws the sides.
    pub design: Design,
    /// Whether each of its clusters is on the treated side.
    pub arms: Vec<bool>,
    /// The number of each of its clusters in the whole trial.
    pub whole_cluster: Vec<usize>,
    /// For each row of the whole trial, its own cluster, unless it is in neither side.
    pub cluster_of_row: Vec<Option<usize>>,
    /// Whether rows share clusters.
    pub is_clustered: bool,
    /// What each of its blocks is in the whole trial. It is empty if the two designs are the same.
    parts: Vec<Part>,
}

impl<'a> Sides<'a> {
    /// The two arms of a trial that has no others.
    pub fn of_two_arms(whole: &'a Design, unit_arms: &[u8], rows: &'a Rows) -> Result<Self, Error> {
        let units: Vec<usize> = (0..unit_arms.len()).collect();
        Self::new(whole, unit_arms, rows, Estimand::arms(0, 1), whole.clone(), &units)
    }

    /// One comparison among more arms. The other arms are held where they are within `uniform`, which is a design
    /// under which the observed arms are one uniform draw. Without it, the sides cannot be redrawn.
    pub fn among_more(
        whole: &'a Design,
        unit_arms: &[u8],
        rows: &'a Rows,
        estimand: Estimand,
        uniform: Option<&Design>,
        run: &Run,
    ) -> Result<Self, Error> {
        let whole_base = whole.experiment().base();
        let pairs = estimand.pairs(whole_base.arms());
        let (base, units) = whole_base.within_pairs(unit_arms, &pairs)?;
        let design = match uniform {
            Some(uniform) => uniform.holding_others(unit_arms, &pairs, run)?,
            None => Design::builder(&Experiment::without_covariates(base)?).accept(1.0).build(run)?,
        };
        let sides = Self::new(whole, unit_arms, rows, estimand, design, &units)?;
        Ok(Self { parts: sides.find_parts(), ..sides })
    }

    /// `units` are those of `design`, by their numbers in the whole trial.
    fn new(
        whole: &'a Design,
        unit_arms: &[u8],
        rows: &'a Rows,
        estimand: Estimand,
        design: Design,
        units: &[usize],
    ) -> Result<Self, Error> {
        let whole_base = whole.experiment().base();
        let base = design.experiment().base();
        let whole_arms = whole_base.arms_of_clusters(unit_arms)?;
        let pairs = estimand.pairs(whole_base.arms());

        let mut whole_cluster = vec![0; base.clusters()];
        let mut own_cluster = vec![None; whole_base.clusters()];
        for (&unit, &own) in units.iter().zip(base.cluster_of_unit()) {
            whole_cluster[own] = whole_base.cluster_of_unit()[unit];
            own_cluster[whole_cluster[own]] = Some(own);
        }
        let cluster_of_row: Vec<Option<usize>> =
            rows.cluster_of_row.iter().map(|&cluster| own_cluster[cluster]).collect();
        let mut has_row = vec![false; base.clusters()];
        let is_clustered =
            cluster_of_row.iter().flatten().any(|&cluster| std::mem::replace(&mut has_row[cluster], true));

        let is_treated = |&cluster: &usize| pairs.iter().any(|&[_, treatment]| treatment == whole_arms[cluster]);
        let arms = whole_cluster.iter().map(is_treated).collect();
        Ok(Self {
            whole,
            whole_arms,
            rows,
            estimand,
            pairs,
            design,
            arms,
            whole_cluster,
            cluster_of_row,
            is_clustered,
            parts: Vec::new(),
        })
    }

    fn find_parts(&self) -> Vec<Part> {
        let whole_base = self.whole_base();
        let base = self.base();
        let mut parts = vec![Part::default(); base.block_sizes().len()];
        for (&block, &cluster) in base.block_of_cluster().iter().zip(&self.whole_cluster) {
            let whole_block = whole_base.block_of_cluster()[cluster];
            let inverse_share = whole_base.block_sizes()[whole_block] as f64 / base.block_sizes()[block] as f64;
            parts[block] = Part {
                group: self.pair_of(self.whole_arms[cluster]).unwrap_or(0),
                whole_block,
                inverse_share: if self.can_compare_in(whole_block) { inverse_share } else { 0.0 },
            };
        }
        parts
    }

    /// The same sides, for `rows` that are in the same clusters but may have other weights.
    pub fn with_rows(&self, rows: &'a Rows) -> Self {
        Self { rows, ..self.clone() }
    }

    pub fn base(&self) -> &BaseDesign {
        self.design.experiment().base()
    }

    pub fn whole_base(&self) -> &'a BaseDesign {
        self.whole.experiment().base()
    }

    /// Whether the two sides are all that the trial has.
    pub fn is_whole(&self) -> bool {
        self.parts.is_empty()
    }

    pub fn groups(&self) -> Groups<'_> {
        Groups(&self.parts)
    }

    /// The place among the pairs of the one that has `arm`.
    pub fn pair_of(&self, arm: u8) -> Option<usize> {
        self.pairs.iter().position(|pair| pair.contains(&arm))
    }

    /// Whether a block of the whole trial was given every arm of the comparison.
    pub fn can_compare_in(&self, whole_block: usize) -> bool {
        let counts = self.whole_base().block_counts(whole_block);
        self.pairs.as_flattened().iter().all(|&arm| counts[usize::from(arm)] > 0)
    }

    /// The block of the whole trial that a row is in.
    pub fn whole_block_of(&self, row: usize) -> usize {
        self.whole_base().block_of_cluster()[self.rows.cluster_of_row[row]]
    }

    /// Whether a row is on the treated side, unless it is on neither.
    pub fn side_of(&self, row: usize) -> Option<bool> {
        self.cluster_of_row[row].map(|cluster| self.arms[cluster])
    }

    /// The side of each unit of the own design, as 0 or 1.
    pub fn unit_arms(&self) -> Vec<u8> {
        self.base().cluster_of_unit().iter().map(|&cluster| u8::from(self.arms[cluster])).collect()
    }
}
