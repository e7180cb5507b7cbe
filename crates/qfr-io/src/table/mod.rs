//! A table, read for one request.

use std::path::Path;

use crate::{
    Covariate, Error, Join, MissingCovariates, ReadOptions, Request, Result, arms,
    column::{self, Labels, NONE, Origin, number},
    limits,
    names::fold,
    request::Selection,
    source::Source,
    wording::{counted, listed, quoted},
};

/// The requested columns of a file, with one row for each unit, in the file's order.
#[derive(Debug, Clone)]
pub struct Table {
    file: String,
    /// Each unit's row as the user sees it.
    rows: Vec<u32>,
    id_column: Option<String>,
    ids: Vec<String>,
    labels: Vec<LabelColumn>,
    numbers: Vec<(String, Vec<f64>)>,
    covariates: Vec<Covariate>,
    notices: Vec<String>,
}

#[derive(Debug, Clone)]
struct LabelColumn {
    requested_as: String,
    name: String,
    labels: Labels,
}

impl Table {
    /// Reads CSV, TSV, .xlsx, Stata .dta or Parquet, told apart by content. `-` is standard input.
    ///
    /// # Errors
    /// When the file is unreadable or over a limit, lacks a requested column, or has a requested
    /// cell that is wrong or could mean two things.
    pub fn read(path: impl AsRef<Path>, options: &ReadOptions, request: &Request) -> Result<Self> {
        let mut source = Source::open(path.as_ref(), options, &request.plain_names())?;
        let Selection { id, labels, label_names, numbers, covariates, categorical } =
            request.select(&source.file, &source.header)?;
        limits::ENCODED_COLUMNS.check(&source.file, covariates.len() as u64)?;
        let (declared, inferred): (Vec<_>, Vec<_>) = covariates.iter().partition(|column| categorical.contains(column));
        let as_text = [id.as_slice(), &labels, &declared].concat();
        let read = column::read(&mut source, &as_text, &[&numbers[..], &inferred].concat(), options.decimal)?;

        let (file, header, rows) = (source.file.clone(), source.header.clone(), read.rows);
        let origin = |column: usize| Origin { file: &file, name: &header[column], rows: &rows };
        let (mut texts, mut contents) = (read.labels.into_iter(), read.mixed.into_iter());
        let ids = match id.into_iter().zip(&mut texts).next() {
            Some((column, text)) => text.into_ids(origin(column))?,
            None => (1..=rows.len()).map(|number| number.to_string()).collect(),
        };
        let mut label_columns = Vec::new();
        for ((&column, requested_as), text) in labels.iter().zip(label_names).zip(&mut texts) {
            let labels = text.tidy();
            if let Some((one, other)) = labels.near_twins() {
                let twins = format!(
                    "{} and {} differ only in spelling",
                    quoted(&labels.levels[one]),
                    quoted(&labels.levels[other])
                );
                source
                    .notices
                    .push(origin(column).notice(&format!("{twins}; as blocks or clusters they are kept apart")));
            }
            label_columns.push(LabelColumn { requested_as, name: header[column].clone(), labels });
        }
        let mut number_columns = Vec::new();
        for (&column, content) in numbers.iter().zip(&mut contents) {
            number_columns
                .push((header[column].clone(), column::as_numbers(content, origin(column), &mut source.notices)?));
        }

        let category =
            |(&column, text): (&usize, Labels)| (column, Covariate::from_labels(&header[column], text.tidy()));
        let mut found: Vec<_> = declared.iter().zip(texts).map(category).collect();
        let mut again = Vec::new();
        for (&column, content) in inferred.iter().zip(contents) {
            match column::as_covariate(content, origin(column), &mut source.notices)? {
                Some(covariate) => found.push((column, covariate)),
                None => again.push(column),
            }
        }
        if !again.is_empty() {
            let read = column::read(&mut source, &again, &[], None)?;
            column::check_unchanged(&source, &rows, &read.rows)?;
            for (column, text) in again.into_iter().zip(read.labels) {
                found.push((column, text.tidy().into_inferred_category(origin(column))?));
            }
        }
        found.sort_by_key(|&(column, _)| column);

        let mut table = Self {
            file,
            rows,
            id_column: id.map(|column| header[column].clone()),
            ids,
            labels: label_columns,
            numbers: number_columns,
            covariates: found.into_iter().map(|(_, covariate)| covariate).collect(),
            notices: source.notices,
        };
        if request.missing == MissingCovariates::Error {
            table.refuse_missing_covariates()?;
        }
        table.note_lost_units();
        table.note_blank_units();
        Ok(table)
    }

    fn refuse_missing_covariates(&self) -> Result<()> {
        for covariate in &self.covariates {
            if let Some(index) = (0..covariate.len()).find(|&index| covariate.is_missing(index)) {
                let problem = "has no value; fill it in, or pass --missing impute";
                return Err(self.origin(covariate.name()).cell(index, "", problem));
            }
        }
        Ok(())
    }

    /// A footnote in the ID column would otherwise pass for a unit.
    fn note_blank_units(&mut self) {
        let is_blank = |&index: &usize| self.covariates.iter().all(|covariate| covariate.is_missing(index));
        let blank: Vec<_> = (0..self.ids.len()).filter(is_blank).collect();
        if self.covariates.len() > 1 && !blank.is_empty() {
            self.notices.push(format!(
                "{}: every covariate is missing for ID {} (from row {}); delete any row that is \
                 no unit",
                self.file,
                listed(blank.iter().map(|&index| &self.ids[index])),
                self.rows[blank[0]]
            ));
        }
    }

    /// Without IDs, a unit taken for the header or for an empty row would vanish unseen.
    fn note_lost_units(&mut self) {
        if self.id_column.is_some() {
            return;
        }
        let skipped: usize = self.rows.windows(2).map(|pair| (pair[1] - pair[0]).saturating_sub(1) as usize).sum();
        if skipped > 0 {
            self.notices.push(format!(
                "{}: units are numbered without the {} among them",
                self.file,
                counted(skipped, "empty row")
            ));
        }
        if let Some(name) = self.covariates.iter().map(Covariate::name).find(|name| number::parse(name).is_some()) {
            self.notices.push(format!(
                "{}: a column is named {}; if that is a value, add a header row",
                self.file,
                quoted(name)
            ));
        }
    }

    /// Each unit's ID as it was typed, or `"1"` to `"n"` when no ID column was requested.
    pub fn ids(&self) -> &[String] {
        &self.ids
    }

    /// The ID column's name as the file spells it.
    pub fn id_column(&self) -> Option<&str> {
        self.id_column.as_deref()
    }

    /// What the user should know about how the file was read.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }

    /// The name and values of each column in [`Request::numbers`], in the order asked for.
    /// A missing value is NaN, and none is infinite.
    pub fn numbers(&self) -> &[(String, Vec<f64>)] {
        &self.numbers
    }

    /// Moves the covariates out, in the file's column order.
    pub fn take_covariates(&mut self) -> Vec<Covariate> {
        std::mem::take(&mut self.covariates)
    }

    /// Each unit's block or cluster, from columns in [`Request::labels`].
    ///
    /// Several columns are joined by `/`, with any `/` or `\` in a label escaped by `\`.
    ///
    /// # Errors
    /// When a unit has no label, or a column was not requested.
    pub fn groups(&self, columns: &[impl AsRef<str>]) -> Result<Vec<String>> {
        let mut groups = vec![String::new(); self.ids.len()];
        for (position, column) in columns.iter().enumerate() {
            let column = self.complete_labels(column.as_ref(), "group")?;
            let part = |level: &String| match (columns.len(), position) {
                (1, _) => level.clone(),
                (_, position) => {
                    ["", "/"][position.min(1)].to_owned() + &level.replace('\\', r"\\").replace('/', r"\/")
                }
            };
            let parts: Vec<_> = column.labels.levels.iter().map(part).collect();
            for (group, &code) in groups.iter_mut().zip(&column.labels.codes) {
                group.push_str(&parts[code as usize]);
            }
        }
        Ok(groups)
    }

    /// Whether each unit is treated, from a column in [`Request::labels`].
    ///
    /// Pairs such as 1/0, TRUE/FALSE, yes/no and treatment/control are understood. For any other,
    /// `control` names the control arm.
    ///
    /// # Errors
    /// When a unit has no arm, there are not exactly two arms, or the control arm is not known.
    pub fn arms(&self, column: &str, control: Option<&str>) -> Result<Vec<bool>> {
        let column = self.complete_labels(column, "arm")?;
        arms::read(&column.labels, control, self.origin(&column.name))
    }

    /// Matches `ids` with this table's rows.
    pub fn join(&self, ids: &[String]) -> Join {
        Join::new(ids, &self.ids)
    }

    fn origin<'a>(&'a self, name: &'a str) -> Origin<'a> {
        Origin { file: &self.file, name, rows: &self.rows }
    }

    fn complete_labels(&self, name: &str, role: &str) -> Result<&LabelColumn> {
        let exact = self.labels.iter().find(|column| column.requested_as == name || column.name == name);
        let column = exact.or_else(|| self.labels.iter().find(|column| fold(&column.name) == fold(name)));
        let column = column.ok_or_else(|| Error::column(&self.file, name, "it was not requested as a label"))?;
        let mut lacking = (0..self.ids.len()).filter(|&index| column.labels.codes[index] == NONE).peekable();
        let Some(&first) = lacking.peek() else {
            return Ok(column);
        };
        let problem = format!(
            "gives no {role}, and every unit needs one; fill it in for ID {}",
            listed(lacking.map(|index| &self.ids[index]))
        );
        Err(self.origin(&column.name).cell(first, "", problem))
    }
}
