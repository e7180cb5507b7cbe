//! The columns that one covariate gives.

use crate::{
    Covariate, Error, Result,
    column::NONE,
    covariate::{Kind, Values},
    wording::{counted, listed, quoted},
};

#[derive(Debug, Clone)]
pub(super) struct Term {
    pub(super) name: String,
    kind: Kind,
    /// How many values were missing.
    pub(super) missing: usize,
    rule: Rule,
}

#[derive(Debug, Clone)]
enum Rule {
    Dropped,
    /// Without `varies`, only the indicator of missing values is left.
    Number {
        mean: f64,
        varies: bool,
    },
    /// The levels that occur. Missing values, if any, come after them.
    Category {
        levels: Vec<String>,
    },
}

impl Term {
    pub(super) fn fit(covariate: &Covariate, order: &[usize]) -> Self {
        let (missing, rule) = match &covariate.values {
            Values::Number(values) | Values::Date(values) => fit_numbers(values, order),
            Values::Category { levels, codes } => fit_category(levels, codes, order),
        };
        Self { name: covariate.name().into(), kind: covariate.kind(), missing, rule }
    }

    pub(super) fn is_category(&self) -> bool {
        self.kind == Kind::Category
    }

    /// The number of columns before the first of two levels is left out.
    fn full_width(&self) -> usize {
        match &self.rule {
            Rule::Dropped => 0,
            Rule::Number { varies, .. } => usize::from(*varies) + usize::from(self.missing > 0),
            Rule::Category { levels } => levels.len() + usize::from(self.missing > 0),
        }
    }

    fn left_out(&self) -> usize {
        usize::from(self.is_category() && self.full_width() == 2)
    }

    pub(super) fn width(&self) -> usize {
        self.full_width() - self.left_out()
    }

    pub(super) fn columns(&self) -> Vec<String> {
        let mut columns = match &self.rule {
            Rule::Dropped => return Vec::new(),
            Rule::Number { varies, .. } => Vec::from_iter(varies.then(|| self.name.clone())),
            Rule::Category { levels } => levels.iter().map(|level| format!("{}={level}", self.name)).collect(),
        };
        columns.extend((self.missing > 0).then(|| format!("{}:missing", self.name)));
        columns.split_off(self.left_out())
    }

    pub(super) fn account(&self) -> String {
        let kind = if self.kind == Kind::Date { "date, in days" } else { self.kind.name() };
        match (&self.rule, self.missing) {
            (Rule::Dropped, 0) => "dropped: constant".into(),
            (Rule::Dropped, _) => "dropped: no values".into(),
            (Rule::Number { .. }, 0) => kind.into(),
            (Rule::Number { varies: true, .. }, missing) => {
                format!("{kind}; {missing} missing, imputed as the mean with an indicator")
            }
            (Rule::Number { .. }, missing) => {
                format!("{kind}, constant; only an indicator of the {missing} missing is kept")
            }
            (Rule::Category { levels }, missing) => {
                let rest = if missing > 0 { format!("; {missing} missing, as another level") } else { String::new() };
                format!("category, {}: {}{rest}", counted(levels.len(), "level"), listed(levels))
            }
        }
    }

    /// Checks that the rows `order` of `covariate` can be encoded.
    pub(super) fn bind<'a>(&self, covariate: &'a Covariate, order: &[usize]) -> Result<Bound<'a>> {
        let refuse = |problem: String| Err(Error::covariate(&self.name, problem));
        if self.missing == 0 && order.iter().any(|&row| covariate.is_missing(row)) {
            let problem = "it has missing values here but none in the design, so no column \
                 stands for them; fill them in or delete their rows";
            return refuse(problem.into());
        }
        let missing_column = self.width().saturating_sub(1);
        match (&self.rule, &covariate.values) {
            (&Rule::Number { mean, varies }, Values::Number(values) | Values::Date(values))
                if covariate.kind() == self.kind =>
            {
                Ok(Bound::Number { values, mean: varies.then_some(mean), missing_column })
            }
            (Rule::Category { levels: known }, Values::Category { levels, codes }) => {
                let positions: Vec<_> = levels.iter().map(|level| known.binary_search(level).ok()).collect();
                let mut used = order.iter().map(|&row| codes[row] as usize);
                if let Some(code) = used.find(|&code| positions.get(code) == Some(&None)) {
                    return refuse(format!(
                        "the level {} is not among the design's, {}",
                        quoted(&levels[code]),
                        listed(known)
                    ));
                }
                let columns = positions.into_iter().map(|position| position?.checked_sub(self.left_out())).collect();
                Ok(Bound::Category { codes, columns, missing_column })
            }
            _ => refuse(format!(
                "it is a {} here but a {} in the design; correct the column, or check \
                 --categorical",
                covariate.kind().name(),
                self.kind.name()
            )),
        }
    }
}

fn fit_numbers(values: &[f64], order: &[usize]) -> (usize, Rule) {
    let present = || order.iter().map(|&row| values[row]).filter(|value| !value.is_nan());
    let Some(first) = present().next() else {
        return (order.len(), Rule::Dropped);
    };
    let (count, sum, varies) = present()
        .fold((0, 0.0, false), |(count, sum, varies), value| (count + 1, sum + value, varies || value != first));
    let missing = order.len() - count;
    // Dividing first rounds more often, so it is only for a sum that overflows.
    let mean = if sum.is_finite() { sum / count as f64 } else { present().map(|value| value / count as f64).sum() };
    (missing, if varies || missing > 0 { Rule::Number { mean, varies } } else { Rule::Dropped })
}

fn fit_category(levels: &[String], codes: &[u32], order: &[usize]) -> (usize, Rule) {
    let mut occurs = vec![false; levels.len()];
    let mut missing = 0;
    for &row in order {
        match codes[row] {
            NONE => missing += 1,
            code => occurs[code as usize] = true,
        }
    }
    let levels: Vec<_> =
        levels.iter().zip(occurs).filter(|(_, occurs)| *occurs).map(|(level, _)| level.clone()).collect();
    (missing, if levels.len() + usize::from(missing > 0) < 2 { Rule::Dropped } else { Rule::Category { levels } })
}

/// A term together with the values to encode. Columns count from the term's first.
pub(super) enum Bound<'a> {
    Number { values: &'a [f64], mean: Option<f64>, missing_column: usize },
    Category { codes: &'a [u32], columns: Vec<Option<usize>>, missing_column: usize },
}

impl Bound<'_> {
    /// Calls `set` with each column and value of `row`. The columns it leaves out are zero.
    pub(super) fn encode(&self, row: usize, mut set: impl FnMut(usize, f64)) {
        match self {
            Self::Number { values, mean, missing_column } => {
                let value = values[row];
                if let Some(mean) = *mean {
                    set(0, if value.is_nan() { mean } else { value });
                }
                if value.is_nan() {
                    set(*missing_column, 1.0);
                }
            }
            Self::Category { codes, columns, missing_column } => {
                if let Some(column) = columns.get(codes[row] as usize).copied().unwrap_or(Some(*missing_column)) {
                    set(column, 1.0);
                }
            }
        }
    }
}
