//! A table, read for one request.

mod non_units;
mod recoding;
mod selection;

use std::collections::HashSet;
use std::path::Path;

use qfr_engine::Note;

use crate::{
    ArmColumn, ArmNames, Columns, Covariate, Error, Join, MissingCovariates, ReadOptions, Request, Result, Taken, arms,
    column::{self, Labels, Origin},
    covariate::{Kind, NONE},
    limits,
    names::{fold, rejoin},
    reading::Reading,
    request::Selection,
    source::{Remark, Source},
    wording::{listed, quoted},
};
use recoding::Recoded;

/// The requested columns of a file, with one row for each unit, in the file's order.
#[derive(Debug, Clone)]
pub struct Table {
    file: String,
    /// Each unit's row as the user sees it.
    rows: Vec<u32>,
    id_column: Option<String>,
    ids: Vec<String>,
    /// The IDs' value labels, if they have any.
    id_labels: Vec<String>,
    labels: Vec<LabelColumn>,
    numbers: Vec<(String, Vec<f64>)>,
    /// For each of `numbers`, the label that counts as 1.
    events: Vec<Option<String>>,
    covariates: Vec<Covariate>,
    baseline: Vec<Covariate>,
    /// The name and the variable label of each column that has one.
    titles: Vec<(String, String)>,
    pub(crate) reading: Reading,
    notes: Vec<Note>,
    /// The messages of `notes`.
    notices: Vec<String>,
}

#[derive(Debug, Clone)]
struct LabelColumn {
    requested_as: String,
    name: String,
    labels: Labels,
}

impl Table {
    /// Reads CSV, TSV, .xlsx, Stata .dta, SPSS .sav or Parquet, told apart by content. The file may
    /// be compressed with gzip, or be a folder of Parquet parts. `-` is standard input.
    ///
    /// # Errors
    /// When the file is unreadable or over a limit, lacks a requested column, or has a requested
    /// cell that is wrong or could mean two things.
    pub fn read(path: impl AsRef<Path>, options: &ReadOptions, request: &Request) -> Result<Self> {
        let source = Source::open(path.as_ref(), options, &request.plain_names());
        source
            .and_then(|source| Self::from_source(source, options, request))
            .map_err(|error| options.qualify_error(error))
    }

    /// Reads columns that are in memory. Rows in messages are numbered from 1.
    ///
    /// # Errors
    /// As [`Table::read`], and when the columns differ in length.
    pub fn from_columns(columns: &Columns, options: &ReadOptions, request: &Request) -> Result<Self> {
        Self::from_source(Source::in_memory(columns)?, options, request).map_err(|error| options.qualify_error(error))
    }

    fn from_source(mut source: Source, options: &ReadOptions, request: &Request) -> Result<Self> {
        let selection = request.select(&source.file, &source.header)?;
        let recoded = Recoded::find(&mut source, &options.reading, request, &selection)?;
        let Selection { id, labels, label_names, groups, first_subgroup, numbers, covariates, baseline, categorical } =
            selection;
        limits::ENCODED_COLUMNS.check(&source.file, covariates.len().max(baseline.len()) as u64)?;
        // A design has settled its covariates' kinds, whatever this table calls them.
        if request.recorded.is_some() {
            source.categories.clear();
        } else {
            source.declarable = covariates.union(&baseline).chain(&labels[first_subgroup..]).copied().collect();
        }
        source.categories.retain(|column| !recoded.numeric.contains(column));
        source.categories.extend(categorical);
        let (declared, inferred): (Vec<_>, Vec<_>) =
            covariates.union(&baseline).partition(|column| source.categories.contains(column));
        let as_text = [id.as_slice(), &labels, &declared].concat();
        let by_content = [&numbers[..], &inferred].concat();
        selection::choose_rows(&mut source, options, id)?;
        let values = [&labels[..], &declared, &by_content].concat();
        recoding::declare_missing(&mut source, &options.reading, &values, id);
        recoded.choose_views(&mut source, &options.reading, &labels);
        let read = column::read(&mut source, &as_text, &by_content, options.decimal)?;

        let file = source.file.clone();
        let header = source.header.clone();
        let declarable = source.declarable.clone();
        let rows = read.rows;
        let origin = |column: usize| Origin {
            file: &file,
            name: &header[column],
            rows: &rows,
            is_declarable: declarable.contains(&column),
        };
        let mut texts = read.labels.into_iter();
        let mut contents = read.mixed.into_iter();
        let ids = match id.into_iter().zip(&mut texts).next() {
            Some((column, text)) => text.into_ids(origin(column))?,
            None => (1..=rows.len()).map(|number| number.to_string()).collect(),
        };
        let mut label_columns = Vec::new();
        for ((&column, requested_as), text) in labels.iter().zip(label_names).zip(&mut texts) {
            let labels = text.tidy();
            let is_declared = source.categories.contains(&column) || !labels.label_codes.is_empty();
            if label_columns.len() >= first_subgroup && !is_declared {
                labels.refuse_near_twins(origin(column))?;
            }
            if let Some((one, other)) = labels.near_twins().filter(|_| label_columns.len() < groups) {
                let twins = format!(
                    "{} and {} differ only in spelling",
                    quoted(&labels.levels[one]),
                    quoted(&labels.levels[other])
                );
                let text = format!("{twins}; as blocks or clusters they are kept apart");
                source.notes.push(origin(column).notice("similar-labels", &text));
            }
            label_columns.push(LabelColumn { requested_as, name: header[column].clone(), labels });
        }
        let mut number_columns = Vec::new();
        let mut events = Vec::new();
        let mut unused_events: Vec<_> = request.events.iter().map(Some).collect();
        for (&column, content) in numbers.iter().zip(&mut contents) {
            let outcome = if recoded.numeric.contains(&column) {
                column::as_plain_numbers(content, origin(column), &mut source.notes)?.into()
            } else {
                column::as_outcome(content, &request.events, origin(column), &mut source.notes)?
            };
            if column::is_ticked_or_blank(&outcome.values) {
                let text = format!(
                    "every cell is a yes or is blank, so a blank may mean no; if it does, pass --blank-as-zero {}",
                    quoted(&header[column])
                );
                source.notes.push(origin(column).warning("blank-may-mean-no", &text));
            }
            outcome.asked_event.inspect(|&position| unused_events[position] = None);
            number_columns.push((header[column].clone(), outcome.values));
            events.push(outcome.event);
        }
        if let Some(event) = unused_events.into_iter().flatten().next() {
            let problem = format!(
                "--event {} is not a value of any outcome that has two values; check its spelling, and name any \
                 codes for missing in --na",
                quoted(event)
            );
            return Err(Error::file(&file, problem));
        }

        let category = |(&column, text): (&usize, Labels)| (column, text.tidy().into_category(&header[column]));
        let mut found: Vec<_> = declared.iter().zip(texts).map(category).collect();
        let mut again = Vec::new();
        for (&column, content) in inferred.iter().zip(contents) {
            if recoded.numeric.contains(&column) {
                let values = column::as_plain_numbers(content, origin(column), &mut source.notes)?;
                found.push((column, Covariate::number(&header[column], values)?));
                continue;
            }
            let covariate =
                column::as_covariate(content, options.reading.date_order, origin(column), &mut source.notes)?;
            let is_number = covariate.as_ref().is_some_and(|covariate| covariate.kind() == Kind::Number);
            if is_number && declarable.contains(&column) && source.remarks.contains(&(column, Remark::StoredAsText)) {
                let text = "it is stored as text, but holds only numbers and is read as those; if it is a category, name it in --categorical";
                source.notes.push(origin(column).notice("text-as-numbers", text));
            }
            match covariate {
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
        let id_labels = recoded.id_labels(&mut source)?;
        let reading = recoded.conclude(&mut source, &options.reading, &values);

        let mut table = Self {
            file,
            rows,
            id_column: id.map(|column| header[column].clone()),
            ids,
            id_labels,
            labels: label_columns,
            numbers: number_columns,
            baseline: found
                .iter()
                .filter(|(column, _)| baseline.contains(column))
                .map(|(_, own)| own.clone())
                .collect(),
            covariates: found
                .into_iter()
                .filter(|(column, _)| covariates.contains(column))
                .map(|(_, own)| own)
                .collect(),
            events,
            titles: header.iter().cloned().zip(source.titles).filter(|(_, title)| !title.trim().is_empty()).collect(),
            reading: Reading { mean_only: request.missing == MissingCovariates::Mean, ..reading },
            notes: source.notes,
            notices: Vec::new(),
        };
        table.check_rows_are_units()?;
        if request.missing == MissingCovariates::Error {
            table.refuse_missing_covariates()?;
        }
        // A column that --where compares is read twice.
        let mut seen = HashSet::new();
        table.notes.retain(|note| seen.insert(note.message.clone()));
        table.notes.iter_mut().for_each(|note| options.qualify_note(note));
        table.notices = Note::messages(&table.notes);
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

    /// Each unit's ID as it was typed, or `"1"` to `"n"` when no ID column was requested.
    pub fn ids(&self) -> &[String] {
        &self.ids
    }

    /// Each unit's row, as messages number it. Rows that were skipped or filtered out leave gaps.
    pub fn rows(&self) -> &[u32] {
        &self.rows
    }

    pub(crate) fn file(&self) -> &str {
        &self.file
    }

    /// The ID column's name as the file spells it.
    pub fn id_column(&self) -> Option<&str> {
        self.id_column.as_deref()
    }

    /// What the user should know about how the file was read.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }

    /// The same as [`Table::notices`], each with its code and severity.
    pub fn notes(&self) -> &[Note] {
        &self.notes
    }

    /// For each column of [`Table::numbers`], the label that was read as 1, if one was.
    pub fn events(&self) -> &[Option<String>] {
        &self.events
    }

    /// The name and values of each column in [`Request::numbers`], in the order asked for.
    /// A missing value is NaN, and none is infinite.
    pub fn numbers(&self) -> &[(String, Vec<f64>)] {
        &self.numbers
    }

    /// The variable label that a Stata or SPSS file gives the column with this `name`.
    pub fn variable_label(&self, name: &str) -> Option<&str> {
        self.titles.iter().find(|(own, _)| own == name).map(|(_, title)| title.trim())
    }

    /// Moves the covariates out, in the file's column order.
    pub fn take_covariates(&mut self) -> Vec<Covariate> {
        std::mem::take(&mut self.covariates)
    }

    /// The columns of [`Request::baseline`], in the file's order.
    pub fn baseline(&self) -> &[Covariate] {
        &self.baseline
    }

    /// A column that was requested as a label, as a category.
    ///
    /// # Errors
    /// When it was not.
    pub fn category(&self, column: &str) -> Result<Covariate> {
        let column = self.requested_labels(column)?;
        Ok(column.labels.clone().into_category(&column.name))
    }

    /// What each unit took, where that is known, from a column in [`Request::arms`]. It holds the arms' `labels`, or
    /// else says whether the unit took a treatment, as 1 and 0 or as yes and no.
    ///
    /// # Errors
    /// When a cell is neither.
    pub fn taken(&self, column: &str, labels: &[String]) -> Result<Vec<Option<Taken>>> {
        let column = self.requested_labels(column)?;
        arms::taken(&column.labels, labels, self.origin(&column.name))
    }

    /// Each unit's block or cluster, from columns in [`Request::labels`].
    ///
    /// Several columns are joined by `/`, with any `/` or `\` in a label escaped by `\`.
    ///
    /// # Errors
    /// When a unit has no label, or a column was not requested.
    pub fn groups(&self, columns: &[impl AsRef<str>]) -> Result<Vec<String>> {
        let columns = rejoin(columns, |name| self.label_column(name).is_some());
        let mut groups = vec![String::new(); self.ids.len()];
        for (position, column) in columns.iter().enumerate() {
            let column = self.complete_labels(column, "group")?;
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
        Ok(self.labelled_arms(column, control)?.0)
    }

    /// As [`Table::arms`], with the labels that were taken for the control and the treated arm.
    ///
    /// # Errors
    /// As [`Table::arms`].
    pub fn labelled_arms(&self, column: &str, control: Option<&str>) -> Result<(Vec<bool>, [String; 2])> {
        self.two_labels(column, control, ArmColumn::Stated)
    }

    /// As [`Table::labelled_arms`], with advice that suits the column's `role`.
    #[doc(hidden)]
    pub fn two_labels(&self, column: &str, control: Option<&str>, role: ArmColumn) -> Result<(Vec<bool>, [String; 2])> {
        let column = self.complete_labels(column, "arm")?;
        arms::read(&column.labels, control, role, self.origin(&column.name))
    }

    /// Whether a column of [`Request::optional_labels`] is there.
    #[doc(hidden)]
    pub fn has_labels(&self, column: &str) -> bool {
        self.label_column(column).is_some()
    }

    /// Each unit's arm among `names`, from a column in [`Request::arms`].
    ///
    /// # Errors
    /// When a unit has no arm, or one that is not among them.
    pub fn arms_among(&self, column: &str, names: &ArmNames) -> Result<Vec<u8>> {
        let column = self.complete_labels(column, "arm")?;
        arms::among(&column.labels, names.labels(), self.origin(&column.name))
    }

    /// The arms in a column that has three or more, with `control` first. `None` if it has fewer.
    ///
    /// # Errors
    /// When a unit has no arm, or `control` is not one of the labels.
    pub fn several_arms(&self, column: &str, control: &str) -> Result<Option<ArmNames>> {
        let column = self.complete_labels(column, "arm")?;
        arms::several(&column.labels, control, self.origin(&column.name))?
            .map(|labels| ArmNames::labelled(&labels))
            .transpose()
    }

    /// Each unit's share, from a column in [`Request::labels`]. `0.25`, `25%` and `1/4` are all understood.
    ///
    /// # Errors
    /// When a unit has no share, or one that is not between 0 and 1.
    pub fn shares(&self, column: &str) -> Result<Vec<f64>> {
        let column = self.complete_labels(column, "share")?;
        arms::shares(&column.labels, self.origin(&column.name))
    }

    /// Matches `ids` with this table's rows. If its IDs are codes and none of them matches, their labels are tried.
    pub fn join(&self, ids: &[String]) -> Join {
        let has_match = |join: &Join| join.rows().iter().any(Option::is_some);
        let by_code = Join::new(ids, &self.ids);
        if self.id_labels.is_empty() || has_match(&by_code) {
            return by_code;
        }
        Some(Join::new(ids, &self.id_labels)).filter(has_match).unwrap_or(by_code)
    }

    fn origin<'a>(&'a self, name: &'a str) -> Origin<'a> {
        Origin { file: &self.file, name, rows: &self.rows, is_declarable: false }
    }

    fn label_column(&self, name: &str) -> Option<&LabelColumn> {
        let exact = self.labels.iter().find(|column| column.requested_as == name || column.name == name);
        exact.or_else(|| self.labels.iter().find(|column| fold(&column.name) == fold(name)))
    }

    fn requested_labels(&self, name: &str) -> Result<&LabelColumn> {
        self.label_column(name).ok_or_else(|| Error::column(&self.file, name, "it was not requested as a label"))
    }

    fn complete_labels(&self, name: &str, role: &str) -> Result<&LabelColumn> {
        let column = self.requested_labels(name)?;
        let mut lacking = (0..self.ids.len()).filter(|&index| column.labels.codes[index] == NONE).peekable();
        let Some(&first) = lacking.peek() else {
            return Ok(column);
        };
        let mut problem = format!(
            "gives no {role}, and every unit needs one; fill it in for ID {}",
            listed(lacking.map(|index| &self.ids[index]))
        );
        if let Some(word) = &column.labels.missing_word {
            problem += &format!(". {} is read as missing; if it is a name, spell it another way", quoted(word));
        } else if !self.reading.missing_codes.is_empty() {
            problem += ". The codes in --na are read as missing here too; write COLUMN=CODE to limit one to a column";
        }
        Err(self.origin(&column.name).cell(first, "", problem))
    }
}
