//! The columns that one covariate gives.

use crate::{
    Covariate, Error, Result,
    covariate::{Kind, NONE, Values},
    wording::{counted, listed, quoted},
};

#[derive(Debug, Clone)]
pub(super) struct Term {
    pub(super) name: String,
    kind: Kind,
    /// How many values were missing.
    pub(super) missing: usize,
    /// Whether missing values have a column of their own.
    has_indicator: bool,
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
    /// The levels that occur, and the share of each. Any indicator of missing values comes after them.
    Category {
        levels: Vec<String>,
        shares: Vec<f64>,
    },
}

impl Term {
    pub(super) fn fit(covariate: &Covariate, order: &[usize], mean_only: bool) -> Self {
        let (missing, rule) = match &covariate.values {
            Values::Number(values) | Values::Date(values) => fit_numbers(values, order),
            Values::Category { levels, codes } => fit_category(levels, codes, order),
        };
        let has_indicator = missing > 0 && !mean_only;
        let varies = match &rule {
            Rule::Dropped => false,
            Rule::Number { varies, .. } => *varies || has_indicator,
            Rule::Category { levels, .. } => levels.len() + usize::from(has_indicator) >= 2,
        };
        let rule = if varies { rule } else { Rule::Dropped };
        Self { name: covariate.name().into(), kind: covariate.kind(), missing, has_indicator, rule }
    }

    pub(super) fn is_category(&self) -> bool {
        self.kind == Kind::Category
    }

    /// The number of columns before the first of two levels is left out.
    fn full_width(&self) -> usize {
        match &self.rule {
            Rule::Dropped => 0,
            Rule::Number { varies, .. } => usize::from(*varies) + usize::from(self.has_indicator),
            Rule::Category { levels, .. } => levels.len() + usize::from(self.has_indicator),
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
            Rule::Category { levels, .. } => levels.iter().map(|level| format!("{}={level}", self.name)).collect(),
        };
        columns.extend(self.has_indicator.then(|| format!("{}:missing", self.name)));
        columns.split_off(self.left_out())
    }

    pub(super) fn account(&self) -> String {
        let kind = if self.kind == Kind::Date { "date, in days" } else { self.kind.name() };
        match (&self.rule, self.missing) {
            (Rule::Dropped, 0) => "dropped: constant".into(),
            (Rule::Dropped, _) => "dropped: no values, or only one".into(),
            (Rule::Number { .. }, 0) => kind.into(),
            (Rule::Number { .. }, missing) if !self.has_indicator => {
                format!("{kind}; {missing} missing, imputed as the mean")
            }
            (Rule::Number { varies: true, .. }, missing) => {
                format!("{kind}; {missing} missing, imputed as the mean with an indicator")
            }
            (Rule::Number { .. }, missing) => {
                format!("{kind}, constant; only an indicator of the {missing} missing is kept")
            }
            (Rule::Category { levels, .. }, missing) => {
                let how = if self.has_indicator { "as another level" } else { "imputed as each level's share" };
                let rest = if missing > 0 { format!("; {missing} missing, {how}") } else { String::new() };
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
        let indicator = self.has_indicator.then(|| self.width() - 1);
        match (&self.rule, &covariate.values) {
            (&Rule::Number { mean, varies }, Values::Number(values) | Values::Date(values))
                if covariate.kind() == self.kind =>
            {
                Ok(Bound::Number { values, mean: varies.then_some(mean), indicator })
            }
            (Rule::Category { levels: known, shares }, Values::Category { levels, codes }) => {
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
                let when_missing = match indicator {
                    Some(column) => vec![(column, 1.0)],
                    None => shares.iter().copied().skip(self.left_out()).enumerate().collect(),
                };
                Ok(Bound::Category { codes, columns, when_missing })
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
    // Dividing first rounds more often, so it is only for a sum that overflows.
    let mean = if sum.is_finite() { sum / count as f64 } else { present().map(|value| value / count as f64).sum() };
    (order.len() - count, Rule::Number { mean, varies })
}

fn fit_category(levels: &[String], codes: &[u32], order: &[usize]) -> (usize, Rule) {
    let mut sizes = vec![0; levels.len()];
    let mut missing = 0;
    for &row in order {
        match codes[row] {
            NONE => missing += 1,
            code => sizes[code as usize] += 1,
        }
    }
    let present = (order.len() - missing) as f64;
    let occurring = levels.iter().zip(sizes).filter(|(_, size)| *size > 0);
    let (levels, shares) = occurring.map(|(level, size)| (level.clone(), f64::from(size) / present)).unzip();
    (missing, Rule::Category { levels, shares })
}

/// A term together with the values to encode. Columns count from the term's first.
pub(super) enum Bound<'a> {
    Number { values: &'a [f64], mean: Option<f64>, indicator: Option<usize> },
    Category { codes: &'a [u32], columns: Vec<Option<usize>>, when_missing: Vec<(usize, f64)> },
}

impl Bound<'_> {
    /// Calls `set` with each column and value of `row`. The columns it leaves out are zero.
    pub(super) fn encode(&self, row: usize, mut set: impl FnMut(usize, f64)) {
        match self {
            Self::Number { values, mean, indicator } => {
                let value = values[row];
                if let Some(mean) = *mean {
                    set(0, if value.is_nan() { mean } else { value });
                }
                if let Some(column) = indicator.filter(|_| value.is_nan()) {
                    set(column, 1.0);
                }
            }
            Self::Category { codes, columns, when_missing } => match columns.get(codes[row] as usize) {
                Some(Some(column)) => set(*column, 1.0),
                Some(None) => {}
                None => when_missing.iter().for_each(|&(column, value)| set(column, value)),
            },
        }
    }
}
