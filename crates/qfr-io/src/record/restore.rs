//! From a record back to its design, and to its assignment, wave by wave.

use qfr_engine::{BaseDesign, BaseDesignBuilder, Design, Draw, Experiment, Run};

use super::rule::damaged;
use super::stored::Stored;
use super::{Record, block_counts};
use crate::{Result, Units};

impl Record {
    /// The design, with its threshold as recorded. Its units are in design order.
    ///
    /// # Errors
    /// When the record's parts do not make the design that it describes.
    pub fn design(&self) -> Result<Design> {
        self.design_with(&Run::default())
    }

    /// As [`Record::design`], with the progress and cancellation of `run` while any pool is regrown.
    ///
    /// # Errors
    /// As that, or when the run is cancelled.
    pub fn design_with(&self, run: &Run) -> Result<Design> {
        let Stored { units, columns, block_treated, pooled_blocks, allocation, earlier_waves, rule, .. } = &self.0;
        let mut bases = self.bases()?.into_iter();
        let mut earlier = None;
        for ((number, wave), base) in earlier_waves.iter().enumerate().zip(&mut bases) {
            let experiment = Experiment::new(units.up_to_wave(number).encode()?.1, base)?;
            earlier = Some(wave.rule.restore(&experiment, earlier.as_ref(), run)?);
        }

        let experiment = Experiment::new(units.encode()?.1, bases.next().expect("each wave has a base design"))?;
        let base = experiment.base();
        if experiment.columns() != columns
            || base.block_treated() != block_treated
            || base.pooled_blocks() != pooled_blocks
            || allocation.as_ref().is_some_and(|allocation| allocation.block_counts != block_counts(base))
        {
            return Err(damaged("its units and seed do not give the columns and blocks that it lists"));
        }
        rule.restore(&experiment, earlier.as_ref(), run)
    }

    /// The recorded assignment as a draw of `design`, which is that of [`Record::design`].
    ///
    /// # Errors
    /// When it is another design.
    pub fn draw(&self, design: &Design) -> Result<Draw> {
        Ok(design.recorded_draw(self.units().to_design_order(self.arms()), self.0.candidates)?)
    }

    /// Redraws every wave from its seed, and gives one sentence for each unit whose arm is not as recorded.
    ///
    /// # Errors
    /// As [`Record::design`], or when the draw passes the limit of `run`.
    pub fn redraw_differences(&self, run: &Run) -> Result<Vec<String>> {
        let design = self.design_with(run)?;
        let seeds = self.seeds();
        let waves = design.waves();
        let mut draw = waves[0].assign_arms(seeds[0], run)?;
        for (wave, &seed) in waves.iter().zip(&seeds).skip(1) {
            draw = wave.assign_last_wave(draw.arms(), seed, run)?;
        }
        let redrawn = self.units().positions().into_iter().map(|position| Some(draw.arms()[position]));
        Ok(self.differing_units(redrawn, "the seed gives"))
    }

    /// Each wave's seed, in order.
    pub fn seeds(&self) -> Vec<u64> {
        self.0.waves().map(|(seed, _)| seed.parse().expect("checked when the record was made or opened")).collect()
    }

    /// The base design of everyone.
    pub(super) fn base(&self) -> Result<BaseDesign> {
        Ok(self.bases()?.pop().expect("there is a first wave"))
    }

    /// The base design that the seeds give after each wave.
    fn bases(&self) -> Result<Vec<BaseDesign>> {
        let units = self.units();
        let seeds = self.seeds();
        let first_wave = (seeds.len() > 1).then(|| units.up_to_wave(0));
        let earlier = self.0.earlier_waves.iter().map(|wave| wave.keeps_tight_blocks);
        let keeps_tight: Vec<bool> = earlier.chain([self.0.keeps_tight_blocks]).collect();
        let first = self.first_base(first_wave.as_ref().unwrap_or(units));
        let mut bases = vec![first.keep_tight_blocks(keeps_tight[0]).build(seeds[0])?];
        for (wave, &seed) in seeds.iter().enumerate().skip(1) {
            let own = units.base_of_wave(&bases[wave - 1], wave)?.keep_tight_blocks(keeps_tight[wave]).build(seed)?;
            bases.push(bases[wave - 1].followed_by(&own)?);
        }
        Ok(bases)
    }

    fn first_base(&self, units: &Units) -> BaseDesignBuilder {
        let Stored { share, arms, allocation, .. } = &self.0;
        match allocation {
            Some(allocation) if !allocation.block_shares.is_empty() => {
                units.base().block_shares(units.to_design_order(&allocation.block_shares))
            }
            Some(allocation) if !allocation.shares.is_empty() => units.base().shares(allocation.shares.clone()),
            Some(allocation) if arms.len() > 2 => {
                let counts = |arm: usize| allocation.block_counts.iter().skip(arm).step_by(arms.len());
                let size = |arm: usize| counts(arm).fold(0, |sum: usize, &count| sum.saturating_add(count));
                units.base().sizes((0..arms.len()).map(size).collect())
            }
            _ => units.base().share(*share),
        }
    }
}
