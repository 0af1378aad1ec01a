//! The file in which `writ dev` leaves its settings, for shells and for this CLI.

use std::collections::HashMap;

/// Lines of `export NAME='value'`.
pub fn render(variables: &[(&str, &str)]) -> String {
    let line = |(name, value): &(&str, &str)| {
        format!("export {name}='{}'\n", value.replace('\'', r"'\''"))
    };
    variables.iter().map(line).collect()
}

pub fn parse(text: &str) -> HashMap<String, String> {
    let variable = |line: &str| {
        let (name, quoted) = line.strip_prefix("export ")?.split_once('=')?;
        let value = quoted.strip_prefix('\'')?.strip_suffix('\'')?;
        Some((name.to_owned(), value.replace(r"'\''", "'")))
    };
    text.lines().filter_map(variable).collect()
}
