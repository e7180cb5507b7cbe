//! From the sampler's settings to a design's search and a test's draws.

use qfr_engine::{DesignBuilder, Sampling};
use qfr_inference::Analysis;
use qfr_io::Record;

use crate::SamplerSettings;
use crate::error::{Result, check_exclusive};
use crate::settings::ranges::check_count;

/// This release drew every test independently, and its records keep those draws.
const FIRST_RELEASE: &str = "qfr 0.1.0";

impl SamplerSettings {
    pub(crate) fn check(&self) -> Result<()> {
        check_count("--chain-steps", self.chain_steps)?;
        let is_rejection = self.sampler == Some(Sampling::Rejection);
        check_exclusive(("--chain-steps", self.chain_steps.is_some()), ("--sampler rejection", is_rejection))
    }

    pub(crate) fn sampling(&self) -> Sampling {
        if self.chain_steps.is_some() { Sampling::Chain } else { self.sampler.unwrap_or(Sampling::Auto) }
    }

    /// Whether a sampler was chosen, and not left to the program.
    pub(crate) fn is_chosen(&self) -> bool {
        self.sampling() != Sampling::Auto
    }

    pub(crate) fn for_design(&self, builder: DesignBuilder) -> DesignBuilder {
        let builder = builder.sampling(self.sampling());
        match self.chain_steps {
            Some(steps) => builder.chain_steps(steps),
            None => builder,
        }
    }

    pub(crate) fn for_test<'a>(&self, analysis: Analysis<'a>, is_from_first_release: bool) -> Analysis<'a> {
        if is_from_first_release && !self.is_chosen() {
            return analysis;
        }
        let analysis = analysis.sampling(self.sampling());
        match self.chain_steps {
            Some(steps) => analysis.chain_steps(steps),
            None => analysis,
        }
    }
}

pub(crate) fn is_from_first_release(record: &Record) -> bool {
    record.software() == FIRST_RELEASE
}
