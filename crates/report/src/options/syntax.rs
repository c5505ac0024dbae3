//! Splitting and quoting of option strings.

use super::OptionError;

/// Splits at white space and `separators`, except between single or double quotes.
pub fn split(text: &str, separators: &[char]) -> Result<Vec<String>, OptionError> {
    let mut words = Vec::new();
    let mut word = String::new();
    let mut open_quote = None;
    for c in text.chars() {
        match open_quote {
            Some(quote) if c == quote => open_quote = None,
            None if c == '"' || c == '\'' => open_quote = Some(c),
            None if c.is_whitespace() || separators.contains(&c) => {
                words.push(std::mem::take(&mut word));
            }
            _ => word.push(c),
        }
    }
    words.push(word);
    words.retain(|word| !word.is_empty());
    open_quote.map_or(Ok(words), |quote| Err(OptionError::UnclosedQuote(quote)))
}

/// The keys and unquoted values of an `ERASER_OPTIONS` string, unchecked.
pub fn pairs(text: &str) -> Result<Vec<(String, String)>, OptionError> {
    let pair = |word: String| match word.split_once('=') {
        Some((key, value)) => Ok((key.into(), value.into())),
        None => Err(OptionError::NotAPair(word)),
    };
    split(text, &[':'])?.into_iter().map(pair).collect()
}

/// Writes a value so that it reads back as itself.
pub fn quote(value: &str) -> String {
    if value.contains(|c: char| c.is_whitespace() || ":,'\"".contains(c)) {
        format!("'{}'", value.replace('\'', r#"'"'"'"#))
    } else {
        value.into()
    }
}
