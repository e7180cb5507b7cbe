//! Messages name the commands' flags. This spells those as a language's arguments.

use qfr::workflow::InferSettings;

use qfr::workflow::arguments::is_choice;

/// The language that made a call.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Language {
    /// Python.
    Python,
    /// R.
    R,
}

/// A message in a language's own terms.
pub(crate) struct Spelled {
    pub text: String,
    /// The arguments that it names, in order.
    pub arguments: Vec<String>,
}

impl Language {
    /// The argument that stands for a flag, which is given without its dashes.
    fn argument(self, flag: &str) -> String {
        let is_keyword = self == Self::Python && flag == "lambda";
        flag.replace('-', "_") + if is_keyword { "_" } else { "" }
    }

    fn either(self, python: &'static str, r: &'static str) -> &'static str {
        if self == Self::Python { python } else { r }
    }

    /// `message`, with `--criterion ridge` written as `criterion="ridge"` and so on.
    pub(crate) fn spell(self, message: &str) -> Spelled {
        let assign = self.either("qfr.assign()", "qfr_assign()");
        let message = message
            .replace("qfr-design assign", assign)
            .replace("with qfr-design", &format!("with {assign}"))
            .replace("qfr-infer --", self.either("qfr.infer() with --", "qfr_infer() with --"))
            .replace("qfr-infer's", self.either("qfr.infer()'s", "qfr_infer()'s"))
            .replace("--json", self.either("to_dict()", "as.list()"));

        let mut spelled = Spelled { text: String::new(), arguments: Vec::new() };
        let mut rest = message.as_str();
        while let Some((before, flag, after)) = next_flag(rest) {
            let argument = self.argument(flag);
            let (value, after) = self.value_at(flag, after);
            spelled.text += &match value {
                Some(value) => format!("{before}`{argument}{}{value}`", self.either("=", " = ")),
                None => format!("{before}`{argument}`"),
            };
            if !spelled.arguments.contains(&argument) {
                spelled.arguments.push(argument);
            }
            rest = after;
        }
        spelled.text += rest;
        spelled
    }

    /// The value that `text` gives to the flag just before it, if it opens with one, and the text after that.
    fn value_at<'t>(self, flag: &str, text: &'t str) -> (Option<String>, &'t str) {
        if flag == "force" {
            return (Some(self.either("True", "TRUE").into()), text);
        }
        let Some(after_space) = text.strip_prefix(' ') else { return (None, text) };
        let word = match after_space.strip_prefix('"').and_then(|inside| inside.find('"')) {
            Some(length) => &after_space[..length + 2],
            None => after_space.split(char::is_whitespace).next().unwrap_or("").trim_end_matches([',', ';', '.', ':']),
        };
        let value = if word.starts_with('"') || word.parse::<f64>().is_ok_and(f64::is_finite) {
            word.to_owned()
        } else if is_choice::<InferSettings>(&flag.replace('-', "_"), word) {
            format!("\"{word}\"")
        } else if flag == "clusters" && word.contains(',') {
            let names = word.replace(',', "\", \"");
            format!("{}\"{names}\"{}", self.either("[", "c("), self.either("]", ")"))
        } else {
            return (None, text);
        };
        (Some(value), &after_space[word.len()..])
    }
}

/// The text before the first flag, its name, and the text after it. A flag starts a word, so one that a
/// user's quoted cell happens to open with is left alone.
fn next_flag(text: &str) -> Option<(&str, &str, &str)> {
    let is_flag = |&start: &usize| {
        let starts_word = text[..start].chars().next_back().is_none_or(|last| last.is_whitespace() || last == '(');
        starts_word && text[start + 2..].starts_with(|first: char| first.is_ascii_lowercase())
    };
    let start = text.match_indices("--").map(|(start, _)| start).find(is_flag)?;
    let tail = &text[start + 2..];
    let length = tail.find(|letter: char| !letter.is_ascii_lowercase() && letter != '-').unwrap_or(tail.len());
    Some((&text[..start], &tail[..length], &tail[length..]))
}

#[cfg(test)]
mod tests {
    use super::Language;

    #[test]
    fn flags_become_each_languages_arguments() {
        let message = "--lambda needs --criterion ridge, or --accept 1. Pass --force to go on, or --min-p or --id";
        let python = Language::Python.spell(message);
        let expected =
            r#"`lambda_` needs `criterion="ridge"`, or `accept=1`. Pass `force=True` to go on, or `min_p` or `id`"#;
        assert_eq!(python.text, expected);
        assert_eq!(python.arguments, ["lambda_", "criterion", "accept", "force", "min_p", "id"]);
        assert!(
            Language::R.spell(message).text.starts_with(r#"`lambda` needs `criterion = "ridge"`, or `accept = 1`"#)
        );
    }

    #[test]
    fn a_users_own_text_is_left_alone() {
        let message = r#"row 3: "--none" and "a--b" are not numbers -- correct them"#;
        assert_eq!(Language::R.spell(message).text, message);
        let spelled = Language::R.spell(r#"pass --control "usual care", as in --clusters school,class"#);
        assert_eq!(spelled.text, r#"pass `control = "usual care"`, as in `clusters = c("school", "class")`"#);
    }
}
