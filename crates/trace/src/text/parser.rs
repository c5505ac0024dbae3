//! From lines to possible events.

use std::io::Read;

use super::Names;
use super::lines::Lines;
use crate::rules::Rules;
use crate::{AccessKind, Action, Error, Event, Inert, Locking};

const OPERATIONS: &str = "r, w, acq, rel, fork, join, begin, end, req and branch";

pub struct Parser<'a> {
    lines: Lines<'a>,
    rules: Rules,
    pub names: Names,
    has_events: bool,
}

impl<'a> Parser<'a> {
    pub fn new(head: &[u8], input: impl Read + 'a) -> crate::Result<Self> {
        let lines = Lines::new(head, input)?;
        Ok(Self {
            lines,
            rules: Rules::default(),
            names: Names::default(),
            has_events: false,
        })
    }

    pub fn line(&self) -> u64 {
        self.lines.number
    }

    /// Fills in `event`, unless the trace has ended.
    #[inline]
    pub fn read(&mut self, event: &mut Event) -> crate::Result<bool> {
        while let Some((number, line)) = self.lines.next()? {
            let parsed = if line.is_ascii() {
                parse(line, &mut self.names, event)
            } else {
                plain(line).and_then(|line| parse(line.as_bytes(), &mut self.names, event))
            };
            if !parsed.map_err(|cause| Error::Line(number, cause))? {
                continue;
            }
            self.has_events = true;
            match self.rules.admit(event) {
                Ok(true) => return Ok(true),
                Ok(false) => {}
                Err(broken) => {
                    let thread = |id| self.names.thread_label(id);
                    let lock = |id| self.names.locks.name(id).unwrap_or_default();
                    return Err(Error::Line(
                        number,
                        broken.explain(event.thread, thread, lock),
                    ));
                }
            }
        }
        if self.has_events {
            Ok(false)
        } else {
            Err(Error::Refused("the trace has no events".into()))
        }
    }
}

/// The line with ordinary spaces and none of the invisible marks that editors leave.
fn plain(line: &[u8]) -> Result<String, String> {
    let text = str::from_utf8(line).map_err(|_| "the line is not UTF-8; save the file as UTF-8")?;
    let visible = text
        .chars()
        .filter(|c| !matches!(c, '\u{feff}' | '\u{200b}' | '\u{2060}'));
    Ok(visible
        .map(|c| if c.is_whitespace() { ' ' } else { c })
        .collect())
}

#[inline]
fn split(text: &[u8], separator: u8) -> Option<(&[u8], &[u8])> {
    let at = text.iter().position(|&byte| byte == separator)?;
    Some((text[..at].trim_ascii(), text[at + 1..].trim_ascii()))
}

/// Whether the line has an event.
#[inline]
fn parse(line: &[u8], names: &mut Names, event: &mut Event) -> Result<bool, String> {
    let line = line.trim_ascii();
    // DOS tools end a file with Ctrl-Z.
    let line = line.strip_suffix(b"\x1a").unwrap_or(line);
    if matches!(line, [] | [b'#', ..]) {
        return Ok(false);
    }
    let malformed = || {
        format!(
            "expected `thread|op(operand)|location`, found {}",
            quote(line)
        )
    };
    let (thread, rest) = split(line, b'|').ok_or_else(malformed)?;
    let (call, location) = split(rest, b'|').unwrap_or((rest, b""));
    let (operation, operand) = match split(call, b'(') {
        Some((operation, rest)) => (
            operation,
            rest.strip_suffix(b")").ok_or_else(malformed)?.trim_ascii(),
        ),
        None => (call, &b""[..]),
    };
    // A quoted line would otherwise name a thread of its own.
    if matches!(thread, [] | [b'"', ..]) || location.contains(&b'|') {
        return Err(malformed());
    }
    event.thread = names.thread(thread)?;
    event.stack = names.location(location);
    action(operation, operand, names, event)?;
    Ok(true)
}

#[inline]
fn action(
    operation: &[u8],
    operand: &[u8],
    names: &mut Names,
    event: &mut Event,
) -> Result<(), String> {
    let name = || match operand {
        [] => Err(format!(
            "{} needs an operand in parentheses",
            quote(operation)
        )),
        _ => Ok(operand),
    };
    event.action = match operation {
        b"r" => Action::Access(names.variable(name()?), AccessKind::Read),
        b"w" => Action::Access(names.variable(name()?), AccessKind::Write),
        b"acq" => Action::Lock(Locking::mutex(names.locks.intern(name()?).into())),
        b"rel" => Action::Unlock(names.locks.intern(name()?).into()),
        b"req" => Action::Inert(Inert::Request(names.locks.intern(name()?).into())),
        b"fork" => Action::Create(names.thread(name()?)?),
        b"join" => Action::Join(names.thread(name()?)?),
        b"begin" => Action::Begin,
        b"end" => Action::End,
        b"branch" => Action::Inert(Inert::Branch),
        _ if operation.iter().any(u8::is_ascii_uppercase) => {
            return action(&operation.to_ascii_lowercase(), operand, names, event);
        }
        _ => {
            return Err(format!(
                "unknown operation {}; known are {OPERATIONS}",
                quote(operation)
            ));
        }
    };
    Ok(())
}

fn quote(text: &[u8]) -> String {
    const SHOWN: usize = 60;
    let shown = String::from_utf8_lossy(&text[..text.len().min(SHOWN)]);
    let more = if text.len() > SHOWN { "..." } else { "" };
    format!("`{}{more}`", eraser_report::escape::printable(&shown))
}
