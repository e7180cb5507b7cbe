//! How to loosen a rule, in the flags with which it was stated.

use qfr_engine::Error as DesignError;
use qfr_engine::wording::count;

use crate::{Error, RuleSettings};

impl RuleSettings {
    /// Words such as "a larger --accept". `None` if the rule already accepts everything.
    pub(crate) fn loosening(&self) -> Option<String> {
        let limit = self.looser_limit();
        let calipers = (!self.caliper.is_empty()).then_some("a wider --caliper");
        let ways: Vec<&str> = calipers.into_iter().chain(limit).collect();
        (!ways.is_empty()).then(|| ways.join(" or "))
    }

    /// The same, leaving any calipers aside.
    fn looser_limit(&self) -> Option<&'static str> {
        let ways = [
            (self.threshold.is_some(), "a larger --threshold"),
            (!self.effect_accept.is_empty(), "a larger --effect-accept"),
            (!self.effect_threshold.is_empty(), "a larger --effect-threshold"),
            (!self.tier_accept.is_empty(), "a larger --tier-accept"),
            (!self.tier_threshold.is_empty(), "a larger --tier-threshold"),
            (self.min_p.is_some(), "a smaller --min-p"),
            (self.best_of.is_some(), "a smaller --best-of"),
        ];
        let way = ways.into_iter().find(|(is_given, _)| *is_given).map_or("a larger --accept", |(_, way)| way);
        (!self.ignores_criterion()).then_some(way)
    }

    /// Rewords an error that says no assignment was found. The engine's own words name a threshold, which with several
    /// limits is 1 and means nothing to the user.
    pub(crate) fn explain_failed_search(&self, mut error: Error) -> Error {
        let has_calipers = !self.caliper.is_empty();
        let (finding, least, rewording) = match &mut error {
            _ if self.threshold.is_some() && !has_calipers => return error,
            Error::Design(DesignError::NoneAcceptable { assignments, least, rewording, .. }) => {
                (format!("none of the {} assignments meets", count(*assignments)), *least, rewording)
            }
            Error::Design(
                DesignError::NoneFound { least, rewording, .. } | DesignError::OutOfReach { least, rewording, .. },
            ) => ("no assignment was found that meets".to_owned(), *least, rewording),
            _ => return error,
        };
        let advice = self.loosening().map_or(String::new(), |way| format!(". Use {way}"));
        if has_calipers {
            return Error::Mismatch(format!(
                "{finding} --caliper {} together with the rest of the rule; the nearest was {:.3} times as far out as a \
                 limit allows. A rare category cannot always be split evenly enough{advice}",
                self.caliper.join(","),
                least.sqrt()
            ));
        }
        let has_several_limits = self.tier.len() > 1 || self.effect_accept.len() + self.effect_threshold.len() > 0;
        *rewording = Some(if has_several_limits {
            format!("{finding} all the rule's limits at once{advice}")
        } else {
            format!("{finding} the rule; the least imbalance found was {least:.6}{advice}")
        });
        error
    }
}
