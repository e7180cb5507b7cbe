//! Chooses where a test's assignments come from. The analysis follows this choice, and planning foresees it.
//!
//! The choice rests on the design and on counted seconds. It never reads an outcome or a clock, so the test stays
//! exact, and every machine chooses alike.

use crate::wording::count;
use crate::{Acceptance, Design, Error, Note, Run, Sampling};

/// The draws of a test, unless their number is given.
pub const USUAL_DRAWS: usize = 10_000;
/// With fewer draws than this, the ends of an interval are too rough to be worth having.
const FEWEST_DRAWS: usize = 399;
/// Counted seconds that the statistics of a full listing may take.
const LISTING_SECONDS: f64 = 40.0;
/// Independent draws are used without question up to this many counted seconds.
const INDEPENDENT_SECONDS: f64 = 10.0;
/// Beyond this many, the usual number of draws is cut.
const USUAL_SECONDS: f64 = 40.0;
/// A chain's draw is worth about this share of an independent one.
const CHAIN_WORTH: f64 = 0.7;

const STUCK: &str = "a chain of swaps can hardly move among this rule's assignments";

/// What a test asks of the sampler.
#[derive(Debug, Clone, Copy)]
pub struct DrawRequest {
    /// The number of draws, if it was given. Otherwise it may be cut.
    pub draws: Option<usize>,
    /// `None` keeps to independent draws wherever they are within reach, as the first release did.
    pub sampling: Option<Sampling>,
    /// The steps between a chain's draws. Giving them asks for the chain.
    pub chain_steps: Option<u64>,
    /// The counted seconds that one draw's statistics take.
    pub statistic_seconds: f64,
    /// Whether a large-sample interval can stand in for the test.
    pub has_stand_in: bool,
}

impl DrawRequest {
    /// The request of an analysis of one outcome with every default.
    pub fn usual(design: &Design) -> Self {
        let base = design.experiment().base();
        let units = base.units() as f64;
        // Unequal arms take the studentized statistic, which is slower than the difference in means.
        let nanoseconds = if base.has_equal_arms() { 500.0 + 2.0 * units } else { 2500.0 + 20.0 * units };
        Self {
            draws: None,
            sampling: Some(Sampling::Auto),
            chain_steps: None,
            statistic_seconds: 1e-9 * nanoseconds,
            has_stand_in: true,
        }
    }

    fn wanted(&self) -> usize {
        self.draws.unwrap_or(USUAL_DRAWS)
    }
}

/// What is to be drawn.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DrawPlan {
    /// Every acceptable assignment, or the whole of a pool.
    List,
    /// Draws that are made as the trial's own was.
    Independent {
        /// Their number.
        count: usize,
    },
    /// A chain through the observed assignment.
    Chain {
        /// The number of draws.
        count: usize,
        /// The steps between them.
        steps: u64,
    },
}

/// A plan, and what the user should know of it.
#[derive(Debug, Clone)]
pub struct DrawChoice {
    /// `None` if no sampler gives a useful test. That happens only where the request has a stand-in.
    pub plan: Option<DrawPlan>,
    /// Why there is no plan, or how it falls short.
    pub notes: Vec<Note>,
    /// Whether the chain was tried out, and could not move.
    pub is_chain_stuck: bool,
}

impl From<DrawPlan> for DrawChoice {
    fn from(plan: DrawPlan) -> Self {
        Self { plan: Some(plan), notes: Vec::new(), is_chain_stuck: false }
    }
}

/// What the two samplers would take for the draws that are wanted.
struct Costs {
    /// The candidates of each independent draw.
    candidates_per_draw: f64,
    independent_seconds: f64,
    is_within_reach: bool,
    /// The steps and the seconds of the chain, if it is quicker than independent draws and can move.
    chain: Option<(u64, f64)>,
    is_chain_stuck: bool,
}

impl Design {
    /// Chooses a test's draws. For a comparison among more arms, ask the design of [`Design::holding_others`].
    ///
    /// # Errors
    /// If the request names a sampler that does not suit the design, or the run is cancelled.
    #[doc(hidden)]
    pub fn choose_draws(&self, request: &DrawRequest, run: &Run) -> Result<DrawChoice, Error> {
        let count = request.wanted();
        let wants_rejection = request.sampling == Some(Sampling::Rejection);
        if let Some(pool) = self.pool() {
            if wants_rejection || request.chain_steps.is_some() {
                return Err(Error::Unsupported(
                    "a pool design is tested on its own pool, so it takes no other sampler or steps",
                ));
            }
            let takes_all = request.draws.is_none_or(|draws| draws >= pool.size());
            return Ok(if takes_all { DrawPlan::List } else { DrawPlan::Independent { count } }.into());
        }
        match request.chain_steps {
            Some(_) if wants_rejection => {
                return Err(Error::Unsupported("steps between draws cannot be used with the rejection sampler"));
            }
            Some(steps) => return Ok(DrawPlan::Chain { count, steps }.into()),
            None if request.sampling == Some(Sampling::Chain) => return self.chain_as_asked(count, run),
            None => {}
        }
        let acceptable = libm::exp10(self.log10_acceptable());
        let is_quick = acceptable * request.statistic_seconds <= LISTING_SECONDS || acceptable <= count as f64;
        if self.enumerable_assignments().is_some_and(|total| is_quick && run.allows(total)) {
            Ok(DrawPlan::List.into())
        } else if wants_rejection {
            Ok(DrawPlan::Independent { count }.into())
        } else {
            self.choose_by_cost(request, run)
        }
    }

    fn chain_as_asked(&self, count: usize, run: &Run) -> Result<DrawChoice, Error> {
        let steps = self.chain_steps(run)?;
        let mut choice = DrawChoice::from(DrawPlan::Chain { count, steps });
        if self.bound.is_finite() && !self.sampler.chain_moves(self.limit(), steps, run)? {
            let message = format!(
                "The chain was asked for, but {STUCK}. Its test keeps its level, but may have little or no power. \
                 Leave the choice to --sampler auto."
            );
            choice.notes.push(Note::warning("stuck-chain", message));
            choice.is_chain_stuck = true;
        }
        Ok(choice)
    }

    /// Takes the quicker of independent draws and a chain that can move, and fewer draws if even that is slow.
    fn choose_by_cost(&self, request: &DrawRequest, run: &Run) -> Result<DrawChoice, Error> {
        let wanted = request.wanted();
        let costs = self.costs(request, run)?;
        let choice = |plan: Option<DrawPlan>, note: Option<Note>| {
            Ok(DrawChoice { plan, notes: Vec::from_iter(note), is_chain_stuck: costs.is_chain_stuck })
        };
        if request.sampling.is_none() && costs.is_within_reach {
            return choice(Some(DrawPlan::Independent { count: wanted }), costs.note_on_quicker_chain());
        }

        let drawing_seconds = costs.chain.map_or(costs.independent_seconds, |(_, seconds)| seconds);
        let seconds = drawing_seconds + wanted as f64 * request.statistic_seconds;
        // A rule that takes no chain, and is out of reach, has always gone without a test. Its results stay so.
        let has_always_gone_without = !costs.is_within_reach && self.check_chain().is_err();
        let mut draws = wanted;
        let mut note = None;
        if request.draws.is_none() && seconds > USUAL_SECONDS && !has_always_gone_without {
            let in_time = (wanted as f64 * USUAL_SECONDS / seconds) as usize;
            // One less than a multiple of twenty makes the level of a 5% test exact.
            let affordable = (in_time / 20 * 20).saturating_sub(1);
            if affordable < FEWEST_DRAWS && request.has_stand_in {
                let cause = "even a few hundred draws of this design would take minutes";
                return choice(None, Some(self.note_on_no_test("test-skipped", cause, &costs, run)));
            }
            draws = affordable.max(FEWEST_DRAWS);
            let message = format!(
                "The test uses {} draws, since the usual number would take too long; --draws sets it.",
                count(draws as u64)
            );
            note = Some(Note::notice("fewer-draws", message));
        }
        match costs.chain {
            Some((steps, _)) => choice(Some(DrawPlan::Chain { count: draws, steps }), note),
            None if request.has_stand_in && !self.can_draw(draws, &costs, run) => {
                let cause = format!("acceptable assignments are too rare to draw {} of them", count(draws as u64));
                choice(None, Some(self.note_on_no_test("too-rare-to-draw", &cause, &costs, run)))
            }
            None => choice(Some(DrawPlan::Independent { count: draws }), note),
        }
    }

    fn costs(&self, request: &DrawRequest, run: &Run) -> Result<Costs, Error> {
        let wanted = request.wanted();
        let (candidates, independent_seconds) = self.independent_work(wanted, run)?;
        let mut costs = Costs {
            candidates_per_draw: candidates / wanted.max(1) as f64,
            independent_seconds,
            is_within_reach: self.sampler.is_within_reach(candidates, run),
            chain: None,
            is_chain_stuck: false,
        };
        let to_beat = if costs.is_within_reach { independent_seconds } else { f64::INFINITY };
        if to_beat <= INDEPENDENT_SECONDS || self.check_chain().is_err() {
            return Ok(costs);
        }
        // For a huge table, trying the chain out is slow too. It is needless if the shortest stride would be too long.
        let shortest_stride = 2 * self.sampler.stride(1.0) / 3;
        let is_hopeless = FEWEST_DRAWS as f64 * self.chain_seconds(shortest_stride) / CHAIN_WORTH > USUAL_SECONDS;
        if is_hopeless && request.draws.is_none() && request.has_stand_in {
            return Ok(costs);
        }
        let steps = self.chain_steps(run)?;
        let chain_seconds = wanted as f64 * self.chain_seconds(steps) / CHAIN_WORTH;
        if chain_seconds < to_beat {
            costs.is_chain_stuck = !self.sampler.chain_moves(self.limit(), steps, run)?;
            costs.chain = (!costs.is_chain_stuck).then_some((steps, chain_seconds));
        }
        Ok(costs)
    }

    /// The candidates and the counted seconds of independent draws.
    ///
    /// A sample that accepted nothing, as that of a comparison among more arms often has, only bounds the acceptance.
    /// A longer trial then says whether the draws are out of reach.
    fn independent_work(&self, count: usize, run: &Run) -> Result<(f64, f64), Error> {
        if let Acceptance::Sampled(0, _) = self.acceptance() {
            let candidates = count as f64 / self.sampler.probe(self.bound, run)?.max(self.sampler.least_probed());
            if !self.sampler.is_within_reach(candidates, run) {
                return Ok((candidates, self.sampler.seconds(candidates)));
            }
        }
        self.work(count, run)
    }

    fn can_draw(&self, count: usize, costs: &Costs, run: &Run) -> bool {
        self.sampler.is_within_reach(count as f64 * costs.candidates_per_draw, run)
    }

    /// Says why there is no test, and how to have one anyway if the limit on work allows it.
    fn note_on_no_test(&self, code: &'static str, cause: &str, costs: &Costs, run: &Run) -> Note {
        let stuck = if costs.is_chain_stuck { format!(", and {STUCK}") } else { String::new() };
        let is_possible = match costs.chain {
            Some((steps, _)) => self.sampler.check_steps(FEWEST_DRAWS as f64 * steps as f64, run).is_ok(),
            None => self.can_draw(FEWEST_DRAWS, costs, run),
        };
        let advice =
            if is_possible { format!("; give --draws {FEWEST_DRAWS} to run the test anyway") } else { String::new() };
        let message = format!(
            "There is no randomization test, because {cause}{stuck}. The large-sample result stands in{advice}."
        );
        Note::notice(code, message)
    }
}

impl Costs {
    fn note_on_quicker_chain(&self) -> Option<Note> {
        let (_, chain_seconds) = self.chain?;
        let gain = self.independent_seconds / chain_seconds;
        let message = format!(
            "The draws are independent, as they were in the release that made this design. The chain would be about \
             {gain:.0} times as quick; ask for it with --sampler chain."
        );
        (gain > 5.0).then(|| Note::notice("chain-is-quicker", message))
    }
}
