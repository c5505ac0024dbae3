//! Text files as editors save them: UTF-8, UTF-16 or UTF-32, with any line ending.

const BYTE_ORDER_MARK: char = '\u{feff}';

/// Decodes a text file, drops byte-order marks and turns every line ending into `\n`.
///
/// Bytes that fit no Unicode encoding become U+FFFD, so that the caller can name their line.
pub fn decode(bytes: &[u8]) -> String {
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] => utf32(bytes, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ..] => utf32(bytes, u32::from_be_bytes),
        // Without a mark, UTF-16 shows by the zero half of a leading ASCII character.
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(bytes, u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    // Files joined with `cat` have a mark in the middle.
    text.replace(BYTE_ORDER_MARK, "")
        .replace("\r\n", "\n")
        .replace('\r', "\n")
}

/// The trimmed lines that are neither blank nor `#` comments, each with its number from 1.
pub fn content_lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    // DOS tools end a file with Ctrl-Z.
    let is_padding = |c: char| c.is_whitespace() || c == '\x1a';
    (1..)
        .zip(text.lines().map(move |line| line.trim_matches(is_padding)))
        .filter(|(_, line)| !line.is_empty() && !line.starts_with('#'))
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    char::decode_utf16(bytes.as_chunks().0.iter().copied().map(unit))
        .map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER))
        .collect()
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> String {
    let units = bytes.as_chunks().0.iter().copied().map(unit);
    units
        .map(|unit| char::from_u32(unit).unwrap_or(char::REPLACEMENT_CHARACTER))
        .collect()
}
