//! The treatment that each unit took, for the complier effect.

use qfr_engine::wording::{named, quoted};
use qfr_inference::MissingOutcomes;
use qfr_io::{ArmNames, Taken};

use super::columns::Source;
use crate::control::Job;
use crate::error::{Error, Result};

impl Source<'_> {
    /// How the blanks in what was `taken` lie, if dropping them would leave no complier effect to estimate.
    fn telling_blanks(&self, taken: &[Option<Taken>], labels: &[String]) -> Option<String> {
        let blanks = self.lacking(|unit| taken[unit].is_none()).len();
        if blanks == 0 {
            return None;
        }
        let is_known_in = |arm: usize| {
            taken.iter().zip(&self.rows.arms).any(|(taken, &own)| usize::from(own) == arm && taken.is_some())
        };
        match (0..labels.len()).find(|&arm| !is_known_in(arm)) {
            Some(arm) => {
                let is_only_there = blanks == self.lacking(|unit| usize::from(self.rows.arms[unit]) == arm).len();
                let extent = if is_only_there { "exactly" } else { "all of" };
                let kind = if arm == 0 { "control arm" } else { "arm" };
                Some(format!("blank for {extent} the {kind}, {}", named([&labels[arm]])))
            }
            None => (!taken.contains(&Some(Taken::Arm(0)))).then(|| "a treatment or a blank for every unit".into()),
        }
    }

    pub(super) fn received(
        &self,
        name: &str,
        (names, labels): (&ArmNames, &[String]),
        job: &mut Job,
    ) -> Result<Vec<Option<u8>>> {
        let taken = self.rows.table.taken(name, labels)?;
        let taken: Vec<Option<Taken>> = self.rows.in_table.iter().map(|row| taken[(*row)?]).collect();
        let as_zero = format!("If a blank means that no treatment was taken, pass --blank-as-zero {}", quoted(name));
        let name = named([name]);
        let unknown = self.lacking(|unit| taken[unit].is_none());
        if let Some(pattern) = self.telling_blanks(&taken, labels) {
            let message =
                format!("--received {name} is missing for ID {}, and is {pattern}. {as_zero}", named(&unknown));
            if self.settings.missing_outcomes == MissingOutcomes::Error {
                return Err(Error::Mismatch(message));
            }
            job.warn("received-blank", message);
        } else if !unknown.is_empty() && self.settings.missing_outcomes == MissingOutcomes::Error {
            return Err(Error::Mismatch(format!(
                "--received {name} is missing for ID {}. Fill it in, or pass --missing-outcomes drop to leave them out of the complier effect",
                named(unknown)
            )));
        }
        // A plain yes can only mean the unit's own arm, which says nothing for a control or in a factorial.
        let is_vague = |(taken, &arm): (&Option<Taken>, &u8)| {
            *taken == Some(Taken::Treatment) && (arm == 0 || !names.factors().is_empty())
        };
        if labels.len() > 2 && taken.iter().zip(&self.rows.arms).any(is_vague) {
            return Err(Error::Mismatch(format!(
                "--received {name} does not say which arm's treatment each unit took; fill it with the arms' labels, {}",
                named(labels)
            )));
        } else if labels.len() > 2 && taken.contains(&Some(Taken::Treatment)) {
            job.notice(
                "received-own-arm",
                format!("a yes in {name} is read as taking the treatment of the unit's own arm"),
            );
        }
        let arm_of = |(taken, &own): (&Option<Taken>, &u8)| {
            taken.map(|taken| match taken {
                Taken::Arm(arm) => arm,
                Taken::Treatment => own.max(1),
            })
        };
        Ok(taken.iter().zip(&self.rows.arms).map(arm_of).collect())
    }
}
