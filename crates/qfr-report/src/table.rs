//! A table for a paper, as Markdown or as booktabs LaTeX. A user's text stays text in both.

use qfr_engine::wording::visible;

/// Rows of cells under a header.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Table {
    /// The header, and then each row.
    pub rows: Vec<Vec<String>>,
    /// How many columns, from the first, hold names. The others hold numbers.
    pub names: usize,
    /// How many columns at the end hold names too.
    pub last_names: usize,
    /// Sentences to print under it.
    pub notes: Vec<String>,
}

impl Table {
    /// A table with only its header so far.
    pub fn new(header: impl IntoIterator<Item = impl Into<String>>, names: usize) -> Self {
        Self { rows: vec![header.into_iter().map(Into::into).collect()], names, ..Self::default() }
    }

    /// Whether the `column` at this place, from zero, holds numbers.
    pub fn holds_numbers(&self, column: usize) -> bool {
        column >= self.names && column + self.last_names < self.width()
    }

    /// The table without the columns that have nothing under their header.
    #[must_use]
    pub fn without_empty_columns(mut self) -> Self {
        for column in (0..self.width()).rev() {
            if self.rows.len() > 1 && self.rows[1..].iter().all(|row| row.get(column).is_some_and(String::is_empty)) {
                self.last_names -= usize::from(column + self.last_names >= self.width());
                self.rows.iter_mut().for_each(|row| drop(row.remove(column)));
                self.names -= usize::from(column < self.names);
            }
        }
        self
    }

    /// A pipe table.
    pub fn markdown(&self) -> String {
        let mut lines: Vec<String> =
            self.escaped(in_markdown).map(|cells| format!("| {} |\n", cells.join(" | "))).collect();
        let rule: String =
            (0..self.width()).map(|column| if self.holds_numbers(column) { "--:|" } else { "---|" }).collect();
        lines.insert(lines.len().min(1), format!("|{rule}\n"));
        lines.extend(self.notes.iter().map(|note| format!("\n{}\n", as_text(note, in_markdown))));
        lines.concat()
    }

    /// A `tabular` environment with its notes under it, to be `\input` in a document that loads booktabs.
    pub fn latex(&self) -> String {
        let mut lines: Vec<String> =
            self.escaped(in_latex).map(|cells| format!("{} \\\\\n", cells.join(" & "))).collect();
        lines.insert(lines.len().min(1), "\\midrule\n".into());
        let alignment: String =
            (0..self.width()).map(|column| if self.holds_numbers(column) { 'r' } else { 'l' }).collect();
        let mut text =
            format!("\\begin{{tabular}}{{{alignment}}}\n\\toprule\n{}\\bottomrule\n\\end{{tabular}}\n", lines.concat());
        if !self.notes.is_empty() {
            text += &format!(
                "\\par\\smallskip\n{{\\footnotesize\\raggedright {}\\par}}\n",
                as_text(&self.notes.join(" "), in_latex)
            );
        }
        text
    }

    fn width(&self) -> usize {
        self.rows.first().map_or(0, Vec::len)
    }

    /// `escape` gets each character, and whether it is in a cell of numbers.
    fn escaped(&self, escape: fn(char, bool) -> String) -> impl Iterator<Item = Vec<String>> {
        self.rows.iter().enumerate().map(move |(index, row)| {
            let cell = |(column, text): (usize, &String)| {
                let is_number = index > 0 && self.holds_numbers(column);
                visible(text).chars().map(|character| escape(character, is_number)).collect()
            };
            row.iter().enumerate().map(cell).collect()
        })
    }
}

fn as_text(text: &str, escape: fn(char, bool) -> String) -> String {
    visible(text).chars().map(|character| escape(character, false)).collect()
}

fn in_markdown(character: char, is_number: bool) -> String {
    let is_special = !is_number && "\\|*_`[]<>&~$^@!".contains(character);
    if is_special { format!("\\{character}") } else { character.into() }
}

fn in_latex(character: char, is_number: bool) -> String {
    match character {
        '&' | '%' | '$' | '#' | '_' | '{' | '}' => format!("\\{character}"),
        '\\' => "\\textbackslash{}".into(),
        '~' => "\\textasciitilde{}".into(),
        '^' => "\\textasciicircum{}".into(),
        '<' | '>' | '|' => format!("${character}$"),
        '∞' => "$\\infty$".into(),
        '≠' => "$\\neq$".into(),
        '≥' => "$\\geq$".into(),
        '≤' => "$\\leq$".into(),
        '-' if is_number => "$-$".into(),
        // Braces keep these from joining a neighbour, or from being read as part of the row before.
        '-' | '[' | '*' | '(' | '`' => format!("{{{character}}}"),
        _ => character.into(),
    }
}
