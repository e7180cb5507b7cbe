//! The two-arm design that is left when the other arms are held where they are.

use std::sync::Arc;

use super::Design;
use crate::mechanism::Mechanism;
use crate::{Acceptance, Constraint, Effects, Error, Experiment, Run, threshold};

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
    /// If this design could not have given `arms`, or is uniform on no such set, as a pool or the best of N is.
    pub fn holding_others(&self, arms: &[u8], pairs: &[[u8; 2]], run: &Run) -> Result<Self, Error> {
        let base = self.experiment().base();
        let layout = &self.sampler.layout;
        let is_bad_pair = |&[control, treated]: &[u8; 2]| control >= treated || usize::from(treated) >= base.arms();
        if !self.mechanism.is_uniform() || pairs.iter().any(is_bad_pair) {
            return Err(Error::Unsupported(
                "arms can be held only in a design that is drawn by rejection, and with each pair in rising order",
            ));
        }
        let cluster_arms = base.arms_of_clusters(arms)?;
        let place = |cluster: usize, arm: u8| layout.place(layout.slot_of_cluster[cluster], arm.into());
        // Arm 0 has no place among the bits.
        let place_if_any = |cluster: usize, arm: u8| (arm > 0).then(|| place(cluster, arm));
        let mut moves = Vec::new();
        let mut held = Vec::new();
        for (cluster, &arm) in cluster_arms.iter().enumerate() {
            match pairs.iter().find(|pair| pair.contains(&arm)) {
                Some(&[control, treated]) => moves.push((place_if_any(cluster, control), place(cluster, treated))),
                None => held.extend(place_if_any(cluster, arm)),
            }
        }

        let (within, _) = base.within_pairs(arms, pairs)?;
        let experiment = Experiment::without_covariates(within)?;
        let sampler = self.sampler.restricted(experiment, &moves, &held);

        // Its acceptance is not this design's, and can be many times higher or lower.
        let acceptance = if self.bound.is_finite() {
            threshold::measure(&sampler, self.bound, MEASURING_SECONDS, run)?
        } else {
            Acceptance::Everything
        };
        let sampler = Arc::new(sampler);
        let whole_rule =
            Constraint { effects: Effects::All, threshold: self.bound, tier: Vec::new(), sampler: sampler.clone() };
        let constraints = vec![whole_rule];
        Ok(Self { sampler, acceptance, constraints, calipers: Vec::new(), simulation: Arc::default(), ..self.clone() })
    }

    /// A design on which the observed `arms` are uniform, so that some can be held: this one, unless it takes
    /// the best of N. Then `seed` draws the rivals that `arms` beat, and the best of those sets a threshold.
    /// Given its rivals, a winner is uniform among the assignments that would have beaten them.
    ///
    /// `None` for a pool, for waves, and for arms that beat no rivals in a thousand tries.
    ///
    /// # Errors
    /// If the base design could not have given `arms`, or the run is cancelled.
    pub fn uniform_given(&self, arms: &[u8], seed: u64, run: &Run) -> Result<Option<Self>, Error> {
        let contest = match &self.mechanism {
            Mechanism::Rejection => return Ok(Some(self.clone())),
            Mechanism::BestOf(contest) if contest.earlier.is_none() => contest,
            Mechanism::BestOf(_) | Mechanism::Pool(_) => return Ok(None),
        };
        let with_threshold = |threshold: f64| {
            let constraints = vec![Constraint { threshold, ..self.constraints[0].clone() }];
            Self {
                bound: threshold,
                constraints,
                mechanism: Mechanism::Rejection,
                simulation: Arc::default(),
                ..self.clone()
            }
        };
        Ok(self.runner_up(contest, arms, seed, run)?.map(with_threshold))
    }
}
