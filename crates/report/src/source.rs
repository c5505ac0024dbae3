//! The source line that a frame points at.

use crate::Frame;
use crate::escape::printable;
use std::fs;

/// Debug information can name any file, and the reader may be inside the checked program.
const MAX_FILE_BYTES: u64 = 16 << 20;
/// How many characters of a long line are shown on each side of the mark.
const MAX_CONTEXT: usize = 100;

/// A printable source line, split around the word at the frame's column.
#[derive(Debug, PartialEq, Eq)]
pub struct Snippet {
    pub line: u32,
    pub before: String,
    pub marked: String,
    pub after: String,
}

/// The text of a source file, unless it is missing, huge, or a device or pipe that could block.
pub fn read(path: &str) -> Option<String> {
    let metadata = fs::metadata(path).ok()?;
    if !metadata.is_file() || metadata.len() > MAX_FILE_BYTES {
        return None;
    }
    Some(crate::encoding::decode(&fs::read(path).ok()?))
}

impl Snippet {
    pub fn of(frame: &Frame) -> Option<Self> {
        let line = frame.line?;
        let source = read(frame.file.as_ref()?)?;
        let text = source.lines().nth(line.checked_sub(1)? as usize)?;
        Some(Self::new(line, text, frame.column))
    }

    /// Without a usable column, the whole line is marked.
    pub fn new(line: u32, text: &str, column: Option<u32>) -> Self {
        let text = text.trim_end();
        let at = column.and_then(|column| (column as usize).checked_sub(1));
        let (start, end) = match at {
            Some(at) if at < text.len() && text.is_char_boundary(at) => token_at(text, at),
            _ => (text.len() - text.trim_start().len(), text.len()),
        };
        let from = text.floor_char_boundary(start.saturating_sub(MAX_CONTEXT));
        let end = text.floor_char_boundary(end.min(start + MAX_CONTEXT));
        let to = text.floor_char_boundary(end + MAX_CONTEXT);
        let clean = |part: &str| printable(&part.replace('\t', "    "));
        let dots = |is_cut| if is_cut { "..." } else { "" };
        Self {
            line,
            before: dots(from > 0).to_owned() + &clean(&text[from..start]),
            marked: clean(&text[start..end]),
            after: clean(&text[end..to]) + dots(to < text.len()),
        }
    }
}

/// Compilers point at an operator as often as at a name, so the operand before it is included.
fn token_at(text: &str, at: usize) -> (usize, usize) {
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    let end_of = |from: usize, is_part: &dyn Fn(char) -> bool| {
        text.len() - text[from..].trim_start_matches(is_part).len()
    };
    let rest = &text[at..];
    if rest.starts_with(is_word) {
        return (at, end_of(at, &is_word));
    }
    let end = match ["->", "."].iter().find(|member| rest.starts_with(**member)) {
        Some(member) => end_of(at + member.len(), &is_word),
        None => end_of(at, &|c| "+-*/%&|^<>=!".contains(c)),
    };
    let left = text[..at].trim_end();
    let operand = left.trim_end_matches(|c| is_word(c) || ".->[]".contains(c));
    let start = if operand.len() < left.len() {
        operand.len()
    } else {
        at
    };
    (start, end.max(text.ceil_char_boundary(at + 1)))
}
