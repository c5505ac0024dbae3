//! ThreadSanitizer's patterns, and sequences of them.

use crate::Frame;

/// Stands between the pattern of a frame and that of its caller.
pub const CALLED_BY: &str = " <- ";
/// Stands for any number of frames in a sequence.
const GAP: &str = "...";

/// Matches a substring. `*` is any text, a leading `^` the start and a trailing `$` the end.
pub fn matches(pattern: &str, text: &str) -> bool {
    let (from_start, pattern) = pattern
        .strip_prefix('^')
        .map_or((false, pattern), |p| (true, p));
    let (to_end, pattern) = pattern
        .strip_suffix('$')
        .map_or((false, pattern), |p| (true, p));
    let mut pieces = pattern.split('*').peekable();
    let mut rest = text;
    let mut is_anchored = from_start;
    while let Some(piece) = pieces.next() {
        if to_end && pieces.peek().is_none() {
            return if is_anchored {
                rest == piece
            } else {
                rest.ends_with(piece)
            };
        }
        match rest.find(piece) {
            Some(at) if at == 0 || !is_anchored => rest = &rest[at + piece.len()..],
            _ => return false,
        }
        is_anchored = false;
    }
    true
}

/// Patterns for consecutive frames, innermost first.
#[derive(Clone, Debug)]
pub struct Sequence(Vec<String>);

impl Sequence {
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        let padded = format!(" {} ", text.replace('\t', " "));
        let steps: Vec<_> = padded
            .split(CALLED_BY)
            .map(|s| s.trim().to_owned())
            .collect();
        match &steps[..] {
            [only] if only.is_empty() => Err("the pattern is missing"),
            _ if steps
                .iter()
                .any(|step| step.is_empty() || step.starts_with("<-")) =>
            {
                Err("`<-` needs a pattern on each side")
            }
            _ => Ok(Self(steps)),
        }
    }

    /// Whether this is a single pattern that matches `name`.
    pub fn matches_name(&self, name: &str) -> bool {
        matches!(&self.0[..], [only] if matches(only, name))
    }

    pub fn matches_top(&self, stack: &[Frame]) -> bool {
        self.starts(stack)[0]
    }

    pub fn matches_anywhere(&self, stack: &[Frame]) -> bool {
        self.starts(stack).contains(&true)
    }

    /// For each depth, whether a match starts there. Backtracking over gaps could take forever.
    fn starts(&self, stack: &[Frame]) -> Vec<bool> {
        let mut starts = vec![true; stack.len() + 1];
        for step in self.0.iter().rev() {
            if step == GAP {
                for depth in (0..stack.len()).rev() {
                    starts[depth] |= starts[depth + 1];
                }
            } else {
                for (depth, frame) in stack.iter().enumerate() {
                    starts[depth] = starts[depth + 1] && matches_frame(step, frame);
                }
                starts[stack.len()] = false;
            }
        }
        starts
    }
}

fn matches_frame(pattern: &str, frame: &Frame) -> bool {
    let names = [&frame.function, &frame.file, &frame.module];
    // `^name$` should find a C++ function without its parameters being spelled out.
    let bare = frame
        .function
        .as_deref()
        .and_then(|name| name.rsplit_once('('));
    names
        .into_iter()
        .flatten()
        .any(|name| matches(pattern, name))
        || bare.is_some_and(|(name, _)| matches(pattern, name))
}
