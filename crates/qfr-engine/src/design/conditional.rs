//! The two-arm design that is left when the other arms are held where they are.

use std::sync::Arc;

use ndarray::Array2;

use super::Design;
use crate::{Acceptance, Covariates, Error, Experiment, Run, threshold};

/// Candidates scored to learn what share of the redraws the rule accepts, in counted seconds.
const MEASURING_SECONDS: f64 = 0.02;

impl Design {
    /// The design that redraws clusters within `pairs` of arms, each a control and a treatment, and
    /// holds every other cluster as it is in `arms`. It keeps the whole rule, so its test is exact
    /// whatever the other arms do.
    ///
    /// Its base design is [`BaseDesign::within_pairs`](crate::BaseDesign::within_pairs), and it has no
    /// covariates of its own.
    ///
    /// # Errors
    /// If this design could not have given `arms`, or picks from a pool, which is uniform on no such set.
    pub fn holding_others(&self, arms: &[u8], pairs: &[[u8; 2]], run: &Run) -> Result<Self, Error> {
        let (base, layout) = (self.experiment().base(), &self.sampler.layout);
        if self.pool.is_some()
            || pairs.iter().any(|&[control, treated]| control >= treated || usize::from(treated) >= base.arms())
        {
            return Err(Error::Unsupported(
                "arms can be held only in a design without a pool, and with each pair in rising order",
            ));
        }
        let cluster_arms = base.arms_of_clusters(arms)?;
        let pair_of = |arm: u8| pairs.iter().position(|pair| pair.contains(&arm));
        let place =
            |cluster: usize, arm: u8| (arm > 0).then(|| layout.place(layout.slot_of_cluster[cluster], arm.into()));
        let (mut moves, mut held) = (Vec::new(), Vec::new());
        for (cluster, &arm) in cluster_arms.iter().enumerate() {
            match pair_of(arm).map(|pair| pairs[pair]) {
                Some([control, treated]) => {
                    moves.extend(place(cluster, treated).map(|treated| (place(cluster, control), treated)))
                }
                None => held.extend(place(cluster, arm)),
            }
        }

        let (within, units) = base.within_pairs(arms, pairs)?;
        let experiment = Experiment::new(Covariates::new(Vec::new(), Array2::zeros((units.len(), 0)))?, within)?;
        let sampler = self.sampler.restricted(experiment, &moves, &held);

        // Its acceptance is not this design's, and can be many times higher or lower.
        let acceptance = match self.threshold.is_finite() {
            true => threshold::measure(&sampler, self.threshold, MEASURING_SECONDS, run)?,
            false => Acceptance::Everything,
        };
        Ok(Self { sampler: Arc::new(sampler), acceptance, ..self.clone() })
    }
}
