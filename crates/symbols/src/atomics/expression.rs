//! Finds the C operand that a line-table column stands for.
//!
//! GCC points at the start of an atomic operand and at the `->` of a plain one, Clang at the
//! member's name, and either at an operator when it has folded the load into that operator.

#[derive(Debug, PartialEq, Eq)]
pub enum Operand<'a> {
    Call(&'a str),
    Place(Place<'a>),
}

/// The last name in an expression such as `p->slots[i]`.
#[derive(Debug, PartialEq, Eq)]
pub struct Place<'a> {
    pub name: &'a str,
    pub is_member: bool,
    /// The name is indexed or dereferenced.
    pub is_element: bool,
}

pub fn is_word(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}

/// Replaces comments, literals and all but ASCII with spaces, keeping every line and column.
pub fn blank_comments_and_strings(source: &str) -> String {
    let mut rest = source.as_bytes();
    let mut result = String::with_capacity(rest.len());
    while let [first, ..] = rest {
        let blanked = match rest {
            [b'/', b'/', ..] => rest.iter().position(|b| *b == b'\n').unwrap_or(rest.len()),
            [b'/', b'*', body @ ..] => body
                .windows(2)
                .position(|pair| pair == b"*/")
                .map_or(rest.len(), |at| at + 4),
            [b'"' | b'\'', ..] => literal_length(rest),
            _ => usize::from(!first.is_ascii()),
        };
        if blanked == 0 {
            result.push(char::from(*first));
        }
        result.extend(
            rest[..blanked]
                .iter()
                .map(|b| if *b == b'\n' { '\n' } else { ' ' }),
        );
        rest = &rest[blanked.max(1)..];
    }
    result
}

/// A quote that its line does not close, like the one in `1'000`, starts no literal.
fn literal_length(text: &[u8]) -> usize {
    let mut at = 1;
    loop {
        match text.get(at) {
            None | Some(b'\n') => return 1,
            Some(b'\\') => at += 2,
            Some(byte) if *byte == text[0] => return at + 1,
            Some(_) => at += 1,
        }
    }
}

/// `line` has been through [`blank_comments_and_strings`], and `at` counts from 0.
pub fn operand_at(line: &str, at: usize) -> Option<Operand<'_>> {
    let (before, rest) = line.split_at_checked(at)?;
    let before = before.trim_end();
    let member = |text| {
        let (name, after) = word(text)?;
        Some(named(name, true, after))
    };
    if let Some(rest) = strip_selector(rest) {
        return member(rest);
    }
    if before.ends_with("->") || before.ends_with('.') {
        return member(rest);
    }
    let follows_operand = before.ends_with(|c| is_word(c) || c == ']' || c == ')');
    let is_binary = follows_operand && !before.ends_with("return");
    let after_operator = rest.trim_start_matches(['=', '!', '<', '>', '&', '|', '?', '+', '-']);
    match &rest[..rest.len() - after_operator.len()] {
        "" | "!" => forward(after_operator),
        "?" | "&&" | "||" if is_binary => backward(before),
        "==" | "!=" | "<" | ">" | "<=" | ">=" | "&" | "+" | "-" if is_binary => {
            // The load could be that of either side.
            let (right, _) = word(after_operator)?;
            (!right.contains(char::is_lowercase) || right.starts_with("0x"))
                .then(|| backward(before))?
        }
        _ => None,
    }
}

fn strip_selector(text: &str) -> Option<&str> {
    text.strip_prefix("->").or_else(|| text.strip_prefix('.'))
}

fn word(text: &str) -> Option<(&str, &str)> {
    let text = text.trim_start();
    let after = text.trim_start_matches(is_word);
    let word = &text[..text.len() - after.len()];
    (!word.is_empty()).then_some((word, after.trim_start()))
}

fn named<'a>(name: &'a str, is_member: bool, after: &str) -> Operand<'a> {
    if after.starts_with('(') {
        return Operand::Call(name);
    }
    Operand::Place(Place {
        name,
        is_member,
        is_element: after.starts_with('['),
    })
}

/// The operand at the start of `text`.
fn forward(text: &str) -> Option<Operand<'_>> {
    let text = text.trim_start_matches(['(', '!', ' ']);
    let pointer = text.strip_prefix('*');
    let (mut name, mut after) = word(pointer.unwrap_or(text))?;
    if ["if", "while", "return"].contains(&name) {
        return None;
    }
    let mut is_member = false;
    while let Some(next) = strip_selector(skip_indices(after)) {
        (name, after) = word(next)?;
        is_member = true;
    }
    match named(name, is_member, after) {
        Operand::Place(place) if pointer.is_some() => Some(Operand::Place(Place {
            is_element: true,
            ..place
        })),
        // What is loaded is behind the pointer that the call returned.
        Operand::Call(_) if pointer.is_some() => None,
        operand => Some(operand),
    }
}

fn skip_indices(mut text: &str) -> &str {
    while text.starts_with('[') {
        text = &text[group_length(text.chars(), '[', ']').unwrap_or(text.len())..];
    }
    text
}

/// The operand at the end of `text`.
fn backward(text: &str) -> Option<Operand<'_>> {
    let group = match text.chars().next_back()? {
        ')' => group_length(text.chars().rev(), ')', '(')?,
        ']' => group_length(text.chars().rev(), ']', '[')?,
        _ => 0,
    };
    let (head, after) = text.split_at(text.len() - group);
    let head = head.trim_end();
    let before = head.trim_end_matches(is_word);
    let name = Some(&head[before.len()..]).filter(|name| !name.is_empty())?;
    Some(named(
        name,
        before.ends_with("->") || before.ends_with('.'),
        after,
    ))
}

fn group_length(mut chars: impl Iterator<Item = char>, open: char, close: char) -> Option<usize> {
    let mut depth = 0;
    let last = chars.position(|c| {
        depth += i32::from(c == open) - i32::from(c == close);
        depth == 0
    });
    last.map(|last| last + 1)
}
